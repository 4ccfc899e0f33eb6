using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Ridge;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Stage 5 of the default: NA0CT2's loop takes the reference to the fewest components that cost almost nothing.</summary>
internal sealed class Sparsify(Na0ct2Plan plan, References references)
{
    // The final model's loop is run so many times. Its problem is small, so that costs little.
    private const int Chains = 4;

    // A final model is too far from its reference beyond this multiple of the folds' distance, plus a share of the deviance that is not worth a component.
    private const double DistanceFactor = 2;
    private const double DistanceMargin = 0.01;
    private const int MostRetries = 2;

    // Where the reference has no error, a distance below this share of the deviance without X is rounding.
    private const double StallRounding = 1e-9;

    private readonly CoreForm _form = new(plan, references.CoefficientShape);

    private DatasetBatch Batch => references.Batch;

    private ReferenceFolds Members => references.Members;

    private Whitening Whitening => field ??= Whitening.Of(references);

    public ScaledEstimate[] Run()
    {
        Batch.Report("Choosing the free entries", 0.85);
        var choices = StaysWhole() ? new SparseTrial?[Batch.Count] : new SparsitySearch(references, Whitening, plan, _form, Settings).Choose();
        var sparseSets = choices.Select(choice => choice is not null).Positions();
        var estimates = sparseSets.Length < Batch.Count ? [.. references.Estimates().Select(Whole)] : new ScaledEstimate[Batch.Count];
        if (sparseSets.Length > 0)
        {
            var trials = Array.ConvertAll(sparseSets, set => choices[set]!);
            foreach (var (set, estimate) in sparseSets.Zip(Batch.IsScoredOnly ? Unfitted(sparseSets, trials) : CloseToReference(sparseSets, trials, MostRetries)))
            {
                estimates[set] = estimate;
            }
        }

        return Array.ConvertAll(estimates, Described);
    }

    /// <summary>A vector has no core to thin, the sparse prior makes B itself sparse, and the refits of a bootstrap are dense unless k is given.</summary>
    private bool StaysWhole()
    {
        var isRelaxed = plan.Options.Chosen is not null && _form.GivenFreeEntries is null;
        var needsNoZeros = isRelaxed || _form.GivenFreeEntries == Batch.Size.Coefficients || plan.Options.Prior == Prior.Sparse;
        return _form.LongModes.Length < 2 || (needsNoZeros && !_form.HasGivenRanks);
    }

    private ScaledEstimate Whole(ScaledEstimate reference, int set)
    {
        var settings = Settings(set, reference.Tucker!.Core.Values.Length);
        var choice = reference.Choice is { } blend ? blend with { Settings = settings } : null;
        return reference with { Settings = settings, Iterations = 0, Choice = choice?.ChosenAmong(choice, [choice]) };
    }

    /// <summary>Estimates of which only the held-out score will be read.</summary>
    private ScaledEstimate[] Unfitted(int[] sets, SparseTrial[] trials)
    {
        var empty = new Tucker(zeros([1, .. _form.Shape.Select(_ => 1L)], float64, CPU), [.. _form.Shape.Select(size => ones([1, size, 1], float64, CPU))]);
        var scales = references.Scales().to(CPU);
        var fixedTerms = Members.AsContrasts(Members.Final(references.Blend.FixedTerms)).ReadRows();
        var etas = Members.Final(references.Blend.Eta).ReadRows();
        return [.. sets.Zip(trials, (set, trial) => references.Estimate(set, empty, scales.select(0, set), fixedTerms[set], etas[set], trial.Scored))];
    }

    /// <summary>Alternating least squares can stall where the folds' did not. No held-out score would show that, so such a model gets the next larger k.</summary>
    private ScaledEstimate[] CloseToReference(int[] sets, SparseTrial[] trials, int retries)
    {
        var (estimates, distances) = Sparse(sets, trials);
        long? NextRung(SparseTrial trial) => _form.Ladder().Cast<long?>().FirstOrDefault(free => free > trial.Scored.Settings.FreeEntries);
        bool HasStalled(int member)
        {
            var rounding = StallRounding * Members.WithoutX[sets[member]].Score / references.Blend.Sets[sets[member]].Scored.Score;
            var limit = (DistanceFactor * trials[member].Distance) + DistanceMargin + rounding;
            return double.IsFinite(distances[member]) && distances[member] > limit;
        }

        int[] stalled = [.. Enumerable.Range(0, sets.Length).Where(member => HasStalled(member) && NextRung(trials[member]) is not null)];
        if (retries == 0 || stalled.Length == 0)
        {
            return estimates;
        }

        SparseTrial WithNextRung(int member) =>
            trials[member] with { Scored = trials[member].Scored with { Settings = Settings(sets[member], NextRung(trials[member])!.Value) } };

        var larger = CloseToReference(Array.ConvertAll(stalled, member => sets[member]), Array.ConvertAll(stalled, WithNextRung), retries - 1);
        foreach (var (member, estimate) in stalled.Zip(larger))
        {
            estimates[member] = estimate;
        }

        return estimates;
    }

    /// <summary>The final models, and the <see cref="ReferenceDistance"/> of each.</summary>
    private (ScaledEstimate[] Estimates, double[] Distances) Sparse(int[] sets, SparseTrial[] trials)
    {
        var indices = Host.Indices(sets, Batch.Device);
        var outcomes = Members.Whole.Map(values => values.index_select(0, indices));
        var reference = ReferenceFit.Of(references.Blend, values => Members.Final(values).index_select(0, indices));
        var loss = new Distillation(references, Whitening, indices, outcomes, reference, plan);
        var fit = new SparseFit(references, _form, plan);
        var freeEntries = Array.ConvertAll(trials, trial => trial.Scored.Settings.FreeEntries!.Value);
        var settings = new ChoiceSettings(plan.Recipe.Loop, plan.Recipe.Exponents[0], Chains)
        {
            Traced = outcomes.Map(values => values.to(CPU)),
            OnIteration = ReportIteration,
        };
        var start = fit.Start(loss, freeEntries.Max());
        var (model, traces) = fit.Run(sets, loss, start, freeEntries, Array.ConvertAll(sets, set => Batch.Seeds[set]), settings);

        var scales = references.Scales().index_select(0, indices).to(CPU);
        var onHost = Unwhitened(model, loss);
        Tucker[] tuckers = [.. sets.Select((_, member) => WithAllModes(onHost.ToTucker(member)))];
        var coefficients = cat([.. tuckers.Select(tucker => tucker.Compose().view(1, -1, references.X.Entries))], 0) * scales;
        var terms = references.X.Terms(coefficients.flatten(1).to(Batch.Device));
        var fixedTerms = loss.With(terms.unsqueeze(1)).FixedTerms.squeeze(1);
        var eta = outcomes.WithOffset(loss.FixedDesign.Predict(fixedTerms)).Plus(terms);
        var contrasts = Members.AsContrasts(fixedTerms).ReadRows();
        var etas = eta.ReadRows();
        var deviances = outcomes.Loss(eta).Times(2).Read();

        var estimates = new ScaledEstimate[sets.Length];
        foreach (var (member, set) in sets.Index())
        {
            using var scope = NewDisposeScope();
            var estimate = references.Estimate(set, tuckers[member], scales.select(0, member), contrasts[member], etas[member], trials[member].Scored);
            estimates[member] = (traces.Length == 0 ? estimate : Traced(estimate, traces[member], deviances[member])) with
            {
                HasOwnProfiles = _form.HasOwnProfiles,
                SparsityCost = (estimate.Choice?.Score / references.Blend.Sets[set].Scored.Score) - 1,
            };
        }

        return (estimates, ReferenceDistance.OnAllSamples(references, indices, outcomes, eta.unsqueeze(1)));
    }

    private void ReportIteration(int iteration)
    {
        Batch.Cancellation.ThrowIfCancellationRequested();
        Batch.Report("Adding noise", 0.99 - (1.0 / (10 + iteration)));
    }

    /// <summary>The factorization of B over its scale, in float64 on the CPU.</summary>
    private Factorization Unwhitened(Factorization model, Distillation loss)
    {
        var onHost = loss.Unwhitened(model).Map(part => part.to(float64, CPU));
        if (Batch.Likelihood.IgnoresCommonShift)
        {
            // The profiles over the classes add up to zero but for rounding. One that no entry uses may be the constant itself.
            var classes = onHost.Factors[0];
            var means = classes.mean([1], keepdim: true);
            var isConstant = means.Squared().gt(classes.Squared().mean([1], keepdim: true).Times(0.5));
            classes.sub_(means.Fill(isConstant, 0));
        }

        return onHost;
    }

    /// <summary>Puts back the modes of one position.</summary>
    private Tucker WithAllModes(Tucker ofLongModes)
    {
        var factors = Array.ConvertAll(_form.Shape, _ => ones([1, 1, 1], float64, CPU));
        foreach (var (mode, factor) in _form.LongModes.Zip(ofLongModes.Factors))
        {
            factors[mode] = factor;
        }

        return new Tucker(ofLongModes.Core.reshape([1, .. factors.Select(factor => factor.size(2))]), factors);
    }

    /// <summary>The last iteration ends with the refit of the profiles, and so with the model's own deviance.</summary>
    private ScaledEstimate Traced(ScaledEstimate estimate, LoopTrace trace, double deviance)
    {
        trace.Loss[^1] = deviance;
        var traced = DenseFit.WithWarnings(estimate, trace, plan.Recipe.Loop).Traced(trace);
        return estimate.StopReason == StopReason.Converged ? traced : traced with { StopReason = estimate.StopReason };
    }

    /// <summary>The leading prior, which a bootstrap refits, the weights of the blend, and the noise. n_e counts against the given ranks, or else all of B.</summary>
    private FitSettings Settings(int set, long freeEntries) =>
        references.Blend.Sets[set].Leader.Scored.Settings with
        {
            Weights = references.Blend.Sets[set].Scored.Settings.Weights,
            Ranks = _form.Ranks,
            FreeEntries = freeEntries,
            NoiseRows = CountedEntries - freeEntries,
            Exponent = plan.Recipe.Exponents[0],
            RidgeShare = plan.RidgeShare,
        };

    private long CountedEntries => _form.HasGivenRanks ? _form.Ranks.Product() : Batch.Size.Coefficients;

    /// <summary>A given n_e names the zeros of a core as large as B, so that is the one that is kept.</summary>
    private ScaledEstimate Described(ScaledEstimate estimate)
    {
        var needsFullSize = plan.Recipe.NoiseRows is not null || _form.GivenFreeEntries > _form.Ranks.Product();
        var tucker = needsFullSize && !_form.HasGivenRanks ? estimate.Tucker!.FullSize() : estimate.Tucker!;
        var freeEntries = Math.Min(_form.GivenFreeEntries ?? estimate.Settings.FreeEntries!.Value, CountedEntries);
        return estimate with
        {
            Tucker = tucker,
            Form = Na0ct2Form.Constraint,
            Settings = estimate.Settings with { Ranks = tucker.Core.Shape, FreeEntries = freeEntries, NoiseRows = CountedEntries - freeEntries },
        };
    }
}

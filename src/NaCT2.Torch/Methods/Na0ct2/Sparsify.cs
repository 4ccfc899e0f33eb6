using NaCT2.Torch.Algebra;
using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Stage 5 of the default: NA0CT2's loop takes the reference to the fewest core entries that cost almost nothing.</summary>
/// <remarks>
/// The loop chooses among a band of entries around the k-th. Those well ahead of it stay, and those well behind go, whatever the noise.
/// Its problem is then a few dozen numbers square whatever the size of X, and runs on the CPU for the whole batch.
/// </remarks>
internal sealed class Sparsify(Na0ct2Plan plan, Pipeline pipeline)
{
    private readonly long[] _ranks = RanksOf(plan, pipeline);
    private readonly long _most = RankedCore.MostEntries(RanksOf(plan, pipeline));
    private readonly long? _given = plan.Recipe.GivenFreeEntries(plan.RanksGrid[0].Product());
    private readonly double _ridgeShare = plan.Recipe.RidgeShare ?? 1;

    private DatasetBatch Batch => pipeline.Members.Batch;

    public ScaledEstimate[] Run()
    {
        var isRelaxed = plan.Options.Chosen is not null && _given is null;
        var needsNoZeros = isRelaxed || _ranks.Product() == 1 || _given == Batch.Size.Coefficients || plan.Options.Prior == Prior.Sparse;
        var staysWhole = needsNoZeros && plan.Options.Ranks is null;
        return [.. (staysWhole ? pipeline.Estimates().Select(Whole) : Sparse()).Select(Described)];
    }

    /// <summary>The given ranks, as far as the grid allows. Without any, a mode needs no more directions than the others can pair with it.</summary>
    private static long[] RanksOf(Na0ct2Plan plan, Pipeline pipeline) =>
        plan.Options.Ranks is null
            ? Tucker.AttainableRanks(pipeline.CoefficientShape)
            : [.. plan.RanksGrid[0].Zip(pipeline.CoefficientShape, Math.Min)];

    private ScaledEstimate Whole(ScaledEstimate reference, int set)
    {
        var settings = Settings(set, _ranks.Product());
        var choice = reference.Choice is { } blend ? blend with { Settings = settings } : null;
        return reference with { Settings = settings, Iterations = 0, Choice = choice?.ChosenAmong(choice, [choice]) };
    }

    private IEnumerable<ScaledEstimate> Sparse()
    {
        var (members, reference) = (pipeline.Members, pipeline.Reference);
        Batch.Report("Choosing the free entries", 0.85);
        var (choices, stretches) = new SparsitySearch(pipeline, _ranks, _ridgeShare).Choose(_given, Settings);
        var (fixedFeatures, fixedTerms, eta) = (
            Batch.FixedFeatures().expand(Batch.Count, -1, -1),
            members.Final(reference.FixedTerms),
            members.Final(reference.Eta)
        );
        if (Batch.IsScoredOnly)
        {
            // Nobody will read B.
            Tensor[] factors = [.. pipeline.CoefficientShape.Select(size => ones([Batch.Count, size, 1], float64, CPU))];
            return pipeline.Estimates(
                new Tucker(zeros([Batch.Count, .. _ranks.Select(_ => 1L)], float64, CPU), factors),
                fixedTerms,
                eta,
                choices
            );
        }

        // The first part is all the entries ahead of the band, and each other part one entry.
        var core = new RankedCore(pipeline, members.Final(reference.Coefficients), _ranks);
        var band = Math.Min(Tuned.Band, _most);
        long[] ahead = [.. choices.Select(choice => Math.Clamp(choice.Settings.FreeEntries!.Value - (band / 2), 0, _most - band))];
        var edges = Host.UploadRows(ahead.Select(count => (double[])[0, .. Enumerable.Range((int)count, (int)band + 1)]), Batch.Device);
        var imitation = new Imitation(members.Whole, fixedFeatures, fixedTerms, eta, _ridgeShare);
        FitSettings[] noise =
        [
            .. choices.Zip(ahead, (choice, count) =>
                choice.Settings with
                {
                    FreeEntries = choice.Settings.FreeEntries - count,
                    RidgeShare = 0,
                }
            ),
        ];
        var (shifts, multipliers, traces) = RunLoop(imitation, core.Features(edges), noise);

        var stretch = Host.Column(stretches, Batch.Device);
        (shifts, multipliers) = (shifts * stretch, multipliers * stretch);
        var parts = (core.Ranks - edges.narrow(1, 1, 1)).Plus(1).AtLeast(0).AtMost(band + 1).to(int64);
        var kept = cat([multipliers, multipliers.new_zeros([Batch.Count, 1])], 1).gather(1, parts).view(core.Tucker.Core.Sizes());
        var sparse = Thresholded(core.Tucker with { Core = core.Tucker.Core * kept });
        fixedTerms = fixedTerms.Plus(shifts);
        eta = members.Whole.WithOffset(core.Predict(sparse.Core).Plus(new Design(fixedFeatures).Predict(fixedTerms)));
        return pipeline
            .Estimates(sparse, fixedTerms, eta, choices)
            .Select(
                (estimate, set) =>
                {
                    var traced = DenseFit.WithWarnings(estimate, traces[set], plan.Recipe.Loop).Traced(traces[set]);
                    return traced with
                    {
                        StopReason = estimate.StopReason == StopReason.Converged ? traced.StopReason : estimate.StopReason,
                        SparsityCost = estimate.Choice?.Score / reference.Scored[set].Score - 1,
                    };
                }
            );
    }

    /// <returns>What is added to the fixed terms, what each part is multiplied by, and how each data set's loop went.</returns>
    private (Tensor Shifts, Tensor Multipliers, LoopTrace[] Traces) RunLoop(Imitation imitation, Tensor parts, FitSettings[] noise)
    {
        // The rows of the Gram matrix's root stand for the samples. Each part gets unit length, so that its coefficient is its share of the predictor.
        var (features, root, gradients) = imitation.Equations(parts);
        var (fixedTerms, band) = (features.size(1) - parts.size(1), parts.size(1) - 1);
        (root, var gradient) = (root.FiniteOr(0).to(CPU), gradients.narrow(2, band, 1).to(CPU));
        var lengths = root.Squared().sum(2).sqrt();
        lengths = lengths.Fill(lengths.Below(1e-90), 0);
        var start = cat([zeros([Batch.Count, fixedTerms], float64, CPU), lengths.narrow(1, fixedTerms, band + 1)], 1);
        var design = (root / lengths.unsqueeze(2)).FiniteOr(0);
        var y = root.SolveTriangular(gradient, upper: false).FiniteOr(0).squeeze(2).Plus(new Design(design).Predict(start));

        // The loop takes the entries first, and then the terms that are always free.
        var outcomes = WeightedOutcomes.Of(new GaussianLikelihood(), y, ones_like(y), null);
        var problem = new DenseProblem(new Design(design.roll(band, 1)), [band], outcomes, HasIntercept: false);
        var loop = plan.Recipe.Loop with { Ranks = [band], IsDiagonal = true, ZeroThreshold = null };
        start = start.roll(band, 1);
        var result = CoreSearch.Run(problem, start, noise, Batch.Seeds, loop, Batch, iteration =>
            Batch.Report("Adding noise", 0.99 - (1.0 / (10 + iteration)))
        );

        // With few entries free, a run of unlucky draws can settle on worse ones than it began with.
        var cut = NoiseLoop.End(problem, start, NoiseSettings.Of(noise), loop, new IrlsOptions(loop.IrlsTolerance, Batch.Cancellation), []);
        Tensor Loss(LoopResult end) => outcomes.Loss(problem.Predict(end.Coefficients));
        var best = Loss(cut).lt(Loss(result)).Choose(cut.Coefficients, result.Coefficients);
        var coefficients = (best.roll(-band, 1) / lengths).FiniteOr(0).to(Batch.Device);
        return (coefficients.narrow(1, 0, fixedTerms), coefficients.narrow(1, fixedTerms, band + 1), result.Traces);
    }

    /// <summary>Applies τ₀, if it is given. It is in the data's units, and of a core whose factors have columns of unit length.</summary>
    private Tucker Thresholded(Tucker tucker)
    {
        if (plan.Recipe.Loop.ZeroThreshold is not { } threshold)
        {
            return tucker;
        }

        var limits = Host.Column(
            pipeline.Reference.Leaders.Select(leader => threshold * (leader.IsStandardized ? 1 : pipeline.X.Layout.Unit)),
            Batch.Device
        );
        return tucker with
        {
            Core = tucker.Core.Fill(tucker.WithUnitColumns().Core.flatten(1).Magnitude().le(limits).view(tucker.Core.Sizes()), 0),
        };
    }

    /// <summary>The leading prior, which a bootstrap refits, the weights of the blend, and the noise.</summary>
    private FitSettings Settings(int set, long free) =>
        pipeline.Reference.Leaders[set].Scored.Settings with
        {
            Weights = pipeline.Reference.Scored[set].Settings.Weights,
            Ranks = _ranks,
            FreeEntries = free,
            NoiseRows = _ranks.Product() - free,
            Exponent = plan.Recipe.Exponents[0],
            RidgeShare = _ridgeShare,
        };

    /// <summary>n_e counts the entries of the full-size core, so that is the one that is kept when n_e is given.</summary>
    private ScaledEstimate Described(ScaledEstimate estimate)
    {
        var tucker =
            plan.Options.Ranks is null && (plan.Recipe.NoiseRows is not null || _given > _ranks.Product())
                ? estimate.Tucker!.FullSize()
                : estimate.Tucker!;
        var size = tucker.Core.Values.Length;
        var free = Math.Min(_given ?? estimate.Settings.FreeEntries!.Value, size);
        return estimate with
        {
            Tucker = tucker,
            Form = Na0ct2Form.Constraint,
            Settings = estimate.Settings with { Ranks = tucker.Core.Shape, FreeEntries = free, NoiseRows = size - free },
        };
    }
}

using NaCT2.Torch.Fitting;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Ridge;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>One k, as the folds of one data set judge it.</summary>
/// <param name="Scored">Its settings and held-out score.</param>
/// <param name="Distance">The <see cref="ReferenceDistance"/> of its held-out predictions.</param>
internal sealed record SparseTrial(ScoredCandidate Scored, double Distance);

/// <summary>Chooses k, the entries of the core that stay: the fewest that cost about 1% of the held-out deviance.</summary>
/// <remarks>Each fold makes its own reference sparse. Several values of k are tried as one batch, and each is judged by itself.</remarks>
/// <param name="references">The batch.</param>
/// <param name="whitening">Its coordinates.</param>
/// <param name="plan">The options.</param>
/// <param name="form">The kind of core.</param>
/// <param name="settings">The settings that stand for a data set and a k.</param>
internal sealed class SparsitySearch(References references, Whitening whitening, Na0ct2Plan plan, CoreForm form, Func<int, long, FitSettings> settings)
{
    // What the held-out deviance may rise by. Some k is always lucky, so the rise is taken with a share of its standard error,
    // which leaves about 1% for the rise itself.
    private const double AllowedCost = 0.015;
    private const double LeastStandardErrors = 0.5;

    // The more values of k have been tried, the likelier it is that one passes by luck.
    private const double StandardErrorsPerTry = 0.125;

    // Predictions this close to the reference's are taken unless they clearly cost more. The final reference is the folds' mean, and has more to lose than each.
    private const double AllowedDistance = 0.01;

    // Where the reference has no error, a distance below this share of the deviance without X is rounding.
    private const double Rounding = 1e-12;

    // Each fold's loop is run so many times. That is fewer than for the final model, as the folds' luck averages out.
    private const int Chains = 2;

    // A batch of tries should give each product with X about so many multiplications on a CPU. More only wastes tries.
    private const double WorkOfBatch = 2e7;
    private const int MostInBatchOnCpu = 4;
    private const int MostInBatchOnGpu = 6;

    // A try holds about so many tensors of B's size and as many predictions, for each member.
    private const int ArraysOfTry = 4 * EntryChoice.Band;

    private readonly SparseFit _fit = new(references, form, plan);

    private ReferenceFolds Members => references.Members;

    /// <summary>Each data set's choice, among its tries and the blend's candidates. It is null for a reference that has to stay whole.</summary>
    public SparseTrial?[] Choose()
    {
        using var scope = NewDisposeScope();
        var ladder = form.Ladder();
        var choices = new SparseTrial?[references.Batch.Count];
        var tried = Array.ConvertAll(choices, _ => new List<ScoredCandidate>());
        int[] open = [.. Enumerable.Range(0, choices.Length)];
        var starts = _fit.Start(LossOf(open, copies: 1), ladder[^1]);
        for (var first = 0; first < ladder.Length && open.Length > 0;)
        {
            long[] rungs = [.. ladder.Skip(first).Take(SuitableBatchSize(open.Length))];
            first += rungs.Length;
            foreach (var (set, trials) in open.Zip(Try(open, rungs, starts).Chunk(rungs.Length)))
            {
                var enough = Array.FindIndex(trials, trial => CostsLittle(set, trial));
                var chosen = enough < 0 && first == ladder.Length && form.MustSettle ? rungs.Length - 1 : enough;
                tried[set].AddRange(trials.Take(chosen < 0 ? rungs.Length : chosen + 1).Select(trial => trial.Scored));
                if (chosen >= 0)
                {
                    choices[set] = trials[chosen] with { Scored = trials[chosen].Scored.ChosenAmong(references.Blend.Sets[set].Scored, tried[set]) };
                }
            }

            open = Array.FindAll(open, set => choices[set] is null);
        }

        return choices;
    }

    private int SuitableBatchSize(int sets)
    {
        var x = references.X;
        double vectors = sets * Members.MembersPerSet * references.Batch.Size.Outputs;
        var affordable = references.Batch.Budget / 4 / (8 * ArraysOfTry * vectors * (x.Entries + x.Count));
        var wanted = x.Device.type == DeviceType.CPU ? Math.Min(WorkOfBatch / (vectors * x.Entries * x.Count), MostInBatchOnCpu) : MostInBatchOnGpu;
        return (int)Math.Max(Math.Min(wanted, affordable), 1);
    }

    /// <summary>The loss of some data sets' members, each so many times in a row.</summary>
    private Distillation LossOf(int[] sets, int copies)
    {
        var indices = Host.Indices(sets, references.Batch.Device);
        var reference = ReferenceFit.Of(references.Blend, values => Members.MembersOf(indices, values).repeat_interleave(copies, 0));
        return new Distillation(references, whitening, indices, Members.TrainingOf(indices).Repeat(copies), reference, plan);
    }

    /// <summary>The trials of one data set after another.</summary>
    private SparseTrial[] Try(int[] sets, long[] rungs, Factorization starts)
    {
        using var scope = NewDisposeScope();
        var indices = Host.Indices(sets, references.Batch.Device);
        var loss = LossOf(sets, rungs.Length);
        var seeds = Members.Seeds.Chunk(Members.MembersPerSet).ToArray();
        var (model, _) = _fit.Run(
            sets,
            loss,
            starts.Map(part => Members.MembersOf(indices, part).repeat_interleave(rungs.Length, 0)),
            [.. Enumerable.Repeat(rungs, sets.Length * Members.MembersPerSet).SelectMany(own => own)],
            [.. sets.SelectMany(set => seeds[set]).SelectMany(seed => Enumerable.Repeat(seed, rungs.Length))],
            new ChoiceSettings(plan.Recipe.TuningLoop!, plan.Recipe.Exponents[0], Chains: Chains)
        );

        var terms = loss.Predict(model.Compose()) * loss.Sizes;
        var eta = Members.HeldOut(indices, loss.With(terms).Eta.view(-1, rungs.Length, terms.size(2)));

        int[] setOfTrial = [.. sets.SelectMany(set => Enumerable.Repeat(set, rungs.Length))];
        var scores = Members.ScoreHeldOut(setOfTrial, eta.flatten(0, 1), at => settings(setOfTrial[at], rungs[at % rungs.Length]));
        var distances = ReferenceDistance.HeldOut(references, indices, eta);
        return [.. scores.Zip(distances, (score, distance) => new SparseTrial(score, distance))];
    }

    /// <summary>Either its held-out predictions are so near the reference's that they can cost little, or their deviance shows that they do.</summary>
    /// <remarks>The second holds where the entries that are dropped were noise.</remarks>
    private bool CostsLittle(int set, SparseTrial trial)
    {
        var reference = references.Blend.Sets[set].Scored;
        var rounding = Rounding * Members.WithoutX[set].Score;
        var (excess, error) = Members.Gap(set, trial.Scored, reference);
        var allowed = AllowedCost * reference.Score;
        var isNear = trial.Scored.Deviances is not null && trial.Distance <= AllowedDistance;
        var clearlyCostsMore = excess - (2 * error) > allowed;
        var tries = form.Ladder().Count(freeEntries => freeEntries <= trial.Scored.Settings.FreeEntries);
        var standardErrors = Math.Max(LeastStandardErrors, StandardErrorsPerTry * tries);
        return (isNear && !clearlyCostsMore) || excess + (standardErrors * error) <= allowed + rounding;
    }
}

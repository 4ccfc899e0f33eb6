using NaCT2.Torch.Fitting;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Chooses k, the entries of the core that stay: the fewest that cost almost nothing on held-out samples.</summary>
/// <remarks>Each fold keeps the leading k entries of its own reference, and weights them anew.</remarks>
internal sealed class SparsitySearch(Pipeline pipeline, long[] ranks, double ridgeShare)
{
    // So many values of k share one product with X. Most searches end within the first wave.
    private const int Wave = 10;

    private const double Half = Tuned.AlmostNothing / 2;

    private ReferenceFolds Members => pipeline.Members;

    private Blended Reference => pipeline.Reference;

    /// <summary>Each data set's choice among the sparse candidates and those of the blend, and what that choice's B is multiplied by.</summary>
    /// <param name="given">k, if it is not to be chosen.</param>
    /// <param name="settings">The settings that stand for a data set and a k.</param>
    public (ScoredCandidate[] Choices, double[] Stretches) Choose(long? given, Func<int, long, FitSettings> settings)
    {
        using var scope = NewDisposeScope();
        var (count, device) = (Members.Batch.Count, Members.Batch.Device);
        long[] ladder = [.. CoreCandidates.Ladder(Math.Min(given ?? long.MaxValue, RankedCore.MostEntries(ranks)))];
        var (choices, stretches) = (new ScoredCandidate[count], new double[count]);
        var trials = Array.ConvertAll(choices, _ => new List<ScoredCandidate>());
        var (open, core, parts) = (
            Enumerable.Range(0, count).ToArray(),
            new RankedCore(pipeline, Reference.Coefficients, ranks),
            new List<Tensor>()
        );
        for (var first = 0; open.Length > 0; first += Wave)
        {
            long[] wave = [.. ladder.Skip(first).Take(Wave)];
            parts.Add(core.Features(Host.Upload([first == 0 ? 0 : ladder[first - 1], .. wave], device, 1, wave.Length + 1)));
            var scored = Score(open, parts, first, (set, rung) => settings(set, wave[rung]));
            foreach (var (set, own) in open.Zip(scored.Chunk(wave.Length)))
            {
                bool IsEnough(int rung) =>
                    wave[rung] == ladder[^1]
                    || (given is null && CostsAlmostNothing(set, own[rung], own[Math.Min(rung + 1, wave.Length - 1)], first + rung));
                var chosen = Enumerable.Range(0, wave.Length).FirstOrDefault(IsEnough, -1);
                trials[set].AddRange(own.Take(chosen < 0 ? wave.Length : chosen + 1).Select(trial => trial.Scored));
                if (chosen >= 0)
                {
                    (choices[set], stretches[set]) = (
                        own[chosen].Scored.ChosenAmong(Reference.Scored[set], trials[set]),
                        own[chosen].Stretch
                    );
                }
            }

            var left = open.Select(set => choices[set] is null).Positions();
            if (left.Length > 0 && left.Length < open.Length)
            {
                var select = Selector(Host.Indices(left, device));
                (core, parts) = (core.Only(select), parts.ConvertAll(part => select(part)));
            }

            open = Array.ConvertAll(left, at => open[at]);
        }

        return (choices, stretches);
    }

    /// <summary>What takes the members of some data sets from a tensor's first axis.</summary>
    private Func<Tensor, Tensor> Selector(Tensor sets) =>
        values => values.unflatten(0, -1, Members.MembersPerSet).index_select(0, sets).flatten(0, 1);

    /// <summary>For each of the data sets, its trials of the first <paramref name="first"/> + 1, + 2, … parts.</summary>
    private SparseTrial[] Score(int[] open, List<Tensor> parts, int first, Func<int, int, FitSettings> settings)
    {
        using var scope = NewDisposeScope();
        var sets = Host.Indices(open, Members.Batch.Device);
        var (select, count) = (Selector(sets), (int)parts[^1].size(1));
        var reference = select(Reference.Eta);
        var imitation = new Imitation(
            Members.TrainingOf(sets),
            Members.FixedFeatures(sets),
            select(Reference.FixedTerms),
            reference,
            ridgeShare
        );
        var pulls = Host.Column(open.Select(set => Reference.Pulls[set]), sets.device).unsqueeze(2);
        Tensor Pooled(Tensor values) => Members.HeldOut(sets, values);
        var (eta, figures) = HeldOut(
            Members.ScoredOf(sets),
            Pooled(reference.unsqueeze(1)),
            Pooled(imitation.Target),
            Pooled(imitation.Terms(cat(parts, 1), first)),
            pulls
        );
        var scores = Members.ScoreHeldOut([.. open.SelectMany(set => Enumerable.Repeat(set, count))], eta, at =>
            settings(open[at / count], at % count)
        );
        return [.. scores.Zip(figures, (score, own) => new SparseTrial(score, own[0], own[1]))];
    }

    /// <summary>
    /// Either its held-out predictions are so near the reference's that they can cost little, or their deviance shows that they do, as it
    /// will where the entries that are dropped were noise.
    /// </summary>
    /// <remarks>
    /// The distance gets half of the allowance, as the final reference is the mean of the folds' and has more to lose than each. The deviance gets
    /// half more, as the reference's own was tuned on these samples, but only where one more step would gain under half.
    /// </remarks>
    private bool CostsAlmostNothing(int set, SparseTrial own, SparseTrial next, int triedBefore)
    {
        var (dataset, reference, trial) = (Members.Batch.Datasets[set], Reference.Scored[set], own.Scored);
        if (trial.Deviances is null || !(own.Distance > Half))
        {
            return trial.Deviances is not null;
        }

        double[] differences = [.. trial.Deviances.Zip(reference.Deviances!, (own, other) => own - other)];
        var (excess, error) = Metrics.Mean(differences, dataset.ScoredWeights, dataset.Groups);
        return excess + (Tuned.DoubtPerTry * triedBefore * error) <= (Tuned.AlmostNothing + Half) * reference.Score
            && trial.Score <= (1 + Half) * next.Scored.Score;
    }

    /// <summary>The held-out linear predictors, [sets × parts, rows], and for each its distance from the reference's and its stretch.</summary>
    /// <remarks>
    /// Matching a reference's training predictions overstates a few entries, so they are first shrunk to match its held-out ones. That
    /// gives the distance, as a share of the deviance. Having shed noise they may then need less shrinkage, which a damped Newton step finds.
    /// </remarks>
    /// <param name="scored">The samples that are scored.</param>
    /// <param name="eta">The reference's held-out linear predictor, [sets, 1, rows].</param>
    /// <param name="target">X's own term of that.</param>
    /// <param name="sparse">The same of each trial, [sets, parts, rows].</param>
    /// <param name="pulls">[sets, 1, 1].</param>
    private static (Tensor Eta, double[][] Figures) HeldOut(WeightedOutcomes scored, Tensor eta, Tensor target, Tensor sparse, Tensor pulls)
    {
        var (slope, curvature) = scored.Derivatives(eta.squeeze(1));
        var loss = scored.Scale(eta.squeeze(1)).view(-1, 1, 1);
        Tensor Product(Tensor left, Tensor right) => (scored.Weigh(curvature, left) * right).sum(2, keepdim: true);

        var shrinkage = (Product(sparse, target) / Product(sparse, sparse)).FiniteOr(1).AtLeast(Tuned.Floor).AtMost(1);
        sparse = sparse * shrinkage;
        var gap = sparse - target;
        var withoutX = scored.Scale((eta - target).squeeze(1)).view(-1, 1, 1);
        var damping = (withoutX * pulls).Times(2 * Tuned.StretchPull);
        var gradient = (sparse * slope.unsqueeze(1)).sum(2, keepdim: true).Plus(Product(sparse, gap));
        var stretch = (gradient / Product(sparse, sparse).Plus(damping)).FiniteOr(0).neg().Plus(1).AtLeast(Tuned.Floor);
        var figures = cat([Product(gap, gap).Times(0.5) / loss, shrinkage * stretch], 2).flatten(0, 1).ReadRows();
        return ((eta - target).PlusProduct(sparse, stretch).flatten(0, 1), figures);
    }

    private sealed record SparseTrial(ScoredCandidate Scored, double Distance, double Stretch);
}

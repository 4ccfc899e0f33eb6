using NaCT2.Torch.Fitting;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Chooses k, the entries of the core that stay: the fewest that cost almost nothing on held-out samples.</summary>
/// <remarks>Each fold keeps the leading k entries of its own reference, and weights them anew. Its tensors belong to the scope in which it is made.</remarks>
internal sealed class SparsitySearch
{
    // So many values of k share one product with X. Most searches end within the first wave.
    private const int Wave = 10;

    private const double Half = Tuned.AlmostNothing / 2;

    private readonly Pipeline _pipeline;
    private readonly RankedCore _core;
    private readonly Imitation _imitation;
    private readonly Tensor _sets;

    public SparsitySearch(Pipeline pipeline, long[] ranks, double ridgeShare)
    {
        var (members, reference) = (pipeline.Members, pipeline.Reference);
        (_pipeline, _sets) = (pipeline, Host.Indices(Enumerable.Range(0, members.Batch.Count), members.Batch.Device));
        _core = new RankedCore(pipeline, reference.Coefficients, ranks);
        _imitation = new Imitation(members.Training(_sets), members.FixedFeatures(_sets), reference.FixedTerms, reference.Eta, ridgeShare);
    }

    /// <summary>Each data set's choice among the sparse candidates and those of the blend, and what that choice's B is multiplied by.</summary>
    /// <param name="given">k, if it is not to be chosen.</param>
    /// <param name="settings">The settings that stand for a data set and a k.</param>
    public (ScoredCandidate[] Choices, double[] Stretches) Choose(long? given, Func<int, long, FitSettings> settings)
    {
        var references = _pipeline.Reference.Scored;
        long[] ladder = [.. CoreCandidates.Ladder(Math.Min(given ?? long.MaxValue, RankedCore.MostEntries(_core.Tucker.Ranks)))];
        var (choices, stretches) = (new ScoredCandidate?[references.Length], new double[references.Length]);
        var (trials, parts) = (Array.ConvertAll(references, _ => new List<ScoredCandidate>()), new List<Tensor>());
        for (var first = 0; choices.Contains(null); first += Wave)
        {
            long[] wave = [.. ladder.Skip(first).Take(Wave)];
            parts.Add(
                _core.Features(
                    Host.UploadRows(
                        [
                            [first == 0 ? 0 : ladder[first - 1], .. wave],
                        ],
                        _sets.device
                    )
                )
            );
            using var scope = NewDisposeScope();
            var (eta, figures) = HeldOut(Terms(cat(parts, 1), first));
            int[] owners = [.. references.SelectMany((_, set) => wave.Select(_ => set))];
            var scores = _pipeline.Members.Score(owners, eta, at => settings(owners[at], wave[at % wave.Length]));
            foreach (var (at, trial) in scores.Index().Where(trial => choices[owners[trial.Index]] is null))
            {
                var set = owners[at];
                var isChosen =
                    wave[at % wave.Length] == ladder[^1]
                    || (
                        given is null
                        && CostsAlmostNothing(
                            set,
                            trial,
                            (at + 1) % wave.Length == 0 ? trial : scores[at + 1],
                            figures[at][0],
                            trials[set].Count
                        )
                    );
                trials[set].Add(trial);
                (choices[set], stretches[set]) = (isChosen ? trial.ChosenAmong(references[set], trials[set]) : null, figures[at][1]);
            }
        }

        return ([.. choices.OfType<ScoredCandidate>()], stretches);
    }

    /// <summary>
    /// Either its held-out predictions are so near the reference's that they can cost little, or their deviance shows that they do, as it
    /// will where the entries that are dropped were noise.
    /// </summary>
    /// <remarks>
    /// The distance gets half of the allowance, as the final reference is the mean of the folds' and has more to lose than each. The deviance gets
    /// half more, as the reference's own was tuned on these samples, but only where one more step would gain under half.
    /// </remarks>
    private bool CostsAlmostNothing(int set, ScoredCandidate trial, ScoredCandidate next, double distance, int triedBefore)
    {
        var (dataset, reference) = (_pipeline.Members.Batch.Datasets[set], _pipeline.Reference.Scored[set]);
        if (trial.Deviances is null || !(distance > Half))
        {
            return trial.Deviances is not null;
        }

        double[] differences = [.. trial.Deviances.Zip(reference.Deviances!, (own, other) => own - other)];
        var (excess, error) = Metrics.Mean(differences, FoldMembers.ScoredWeights(dataset), dataset.Groups);
        return excess + (Tuned.DoubtPerTry * triedBefore * error) <= (Tuned.AlmostNothing + Half) * reference.Score
            && trial.Score <= (1 + Half) * next.Score;
    }

    /// <summary>The held-out linear predictors, [sets × parts, rows], and for each its distance from the reference's and its stretch.</summary>
    /// <remarks>
    /// Matching a reference's training predictions overstates a few entries, so they are first shrunk to match its held-out ones. That
    /// gives the distance, as a share of the deviance. Having shed noise they may then need less shrinkage, which a damped Newton step finds.
    /// </remarks>
    private (Tensor Eta, double[][] Figures) HeldOut(Tensor terms)
    {
        var (members, reference) = (_pipeline.Members, _pipeline.Reference);
        var (scored, eta, target) = (
            members.Scored(_sets),
            members.Pooled(_sets, reference.Eta.unsqueeze(1)),
            members.Pooled(_sets, _imitation.Target)
        );
        var (slope, curvature) = scored.Derivatives(eta.squeeze(1));
        var loss = scored.Scale(eta.squeeze(1)).view(-1, 1, 1);
        Tensor Product(Tensor left, Tensor right) => (scored.Weigh(curvature, left) * right).sum(2, keepdim: true);

        var sparse = members.Pooled(_sets, terms);
        var shrinkage = (Product(sparse, target) / Product(sparse, sparse)).FiniteOr(1).AtLeast(Tuned.Floor).AtMost(1);
        sparse = sparse * shrinkage;
        var gap = sparse - target;
        var withoutX = scored.Scale((eta - target).squeeze(1)).view(-1, 1, 1);
        var damping = (withoutX * Host.Column(reference.Pulls, _sets.device).unsqueeze(2)).Times(2 * Tuned.StretchPull);
        var gradient = (sparse * slope.unsqueeze(1)).sum(2, keepdim: true).Plus(Product(sparse, gap));
        var stretch = (gradient / Product(sparse, sparse).Plus(damping)).FiniteOr(0).neg().Plus(1).AtLeast(Tuned.Floor);
        var figures = cat([Product(gap, gap).Times(0.5) / loss, shrinkage * stretch], 2).flatten(0, 1).ReadRows();
        return ((eta - target).PlusProduct(sparse, stretch).flatten(0, 1), figures);
    }

    /// <summary>X's own term of the linear predictor when only the first <paramref name="first"/> + 1, + 2, … parts stay, [members, count, rows].</summary>
    private Tensor Terms(Tensor parts, int first)
    {
        // The first rows of a Cholesky factor are those of the first features alone, so one factor serves every k.
        var (features, root, gradients) = _imitation.Equations(parts);
        var fixedTerms = features.size(1) - parts.size(1);
        var corrections = root.mT.SolveTriangular(root.SolveTriangular(gradients, upper: false).triu(-fixedTerms), upper: true).FiniteOr(0);
        corrections.narrow(1, fixedTerms, parts.size(1)).Accumulate(ones([parts.size(1), parts.size(1)], float64, parts.device).triu());
        return corrections.narrow(2, first, parts.size(1) - first).mT.bmm(features);
    }
}

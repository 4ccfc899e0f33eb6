using NaCT2.Torch.Fitting;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Chooses k, the entries of the core that stay: the fewest that cost almost nothing on held-out samples.</summary>
/// <remarks>Each fold keeps the leading k entries of its own reference, and weights them anew. Its tensors belong to the scope in which it is made.</remarks>
internal sealed class SparsitySearch
{
    // So many values of k share one product with X. Most searches end within the first wave.
    private const int Wave = 10;

    private readonly Pipeline _pipeline;
    private readonly RankedCore _core;
    private readonly Imitation _imitation;
    private readonly Tensor _sets;

    public SparsitySearch(Pipeline pipeline, double ridgeShare)
    {
        var (members, reference) = (pipeline.Members, pipeline.Reference);
        (_pipeline, _sets) = (pipeline, Host.Indices(Enumerable.Range(0, members.Batch.Count), members.Batch.Device));
        _core = new RankedCore(pipeline, reference.Coefficients);
        _imitation = new Imitation(members.Training(_sets), members.FixedFeatures(_sets), reference.FixedTerms, reference.Eta, ridgeShare);
    }

    /// <summary>Each data set's choice among the sparse candidates and those of the blend.</summary>
    /// <param name="given">k, if it is not to be chosen.</param>
    /// <param name="settings">The settings that stand for a data set and a k.</param>
    public ScoredCandidate[] Choose(long? given, Func<int, long, FitSettings> settings)
    {
        var (members, references) = (_pipeline.Members, _pipeline.Reference.Scored);
        long[] ladder = [.. CoreCandidates.Ladder(Math.Min(given ?? long.MaxValue, RankedCore.MostEntries(_pipeline.CoefficientShape)))];
        var (scored, eta) = (members.Scored(_sets), members.Pooled(_sets, _pipeline.Reference.Eta.unsqueeze(1)));
        var (curvature, scale) = (scored.Derivatives(eta.squeeze(1)).Curvature, scored.Scale(eta.squeeze(1)).unsqueeze(1));
        var (choices, trials, parts) = (new ScoredCandidate?[references.Length], references.Select(_ => new List<ScoredCandidate>()).ToArray(), new List<Tensor>());
        for (var first = 0; choices.Contains(null); first += Wave)
        {
            long[] wave = [.. ladder.Skip(first).Take(Wave)];
            parts.Add(_core.Features(Host.UploadRows([[first == 0 ? 0 : ladder[first - 1], .. wave]], _sets.device)));
            using var scope = NewDisposeScope();
            var changes = members.Pooled(_sets, Changes(cat(parts, 1)).narrow(1, first, wave.Length));
            var distances = ((changes * scored.Weigh(curvature, changes)).sum(2).Times(0.5) / scale).ReadRows();
            int[] owners = [.. references.SelectMany((_, set) => wave.Select(_ => set))];
            var scores = members.Score(owners, changes.Plus(eta).flatten(0, 1), at => settings(owners[at], wave[at % wave.Length]));
            foreach (var (at, trial) in scores.Index().Where(trial => choices[owners[trial.Index]] is null))
            {
                var (set, rung) = (owners[at], at % wave.Length);
                trials[set].Add(trial);
                if (wave[rung] == ladder[^1] || (given is null && CostsAlmostNothing(set, trial, distances[set][rung])))
                {
                    choices[set] = trial.ChosenAmong(references[set], trials[set]);
                }
            }
        }

        return choices!;
    }

    /// <summary>
    /// Either its held-out predictions are so near the reference's that they can cost little, or their deviance shows beyond doubt that
    /// they do, as it will where the entries that are dropped were noise.
    /// </summary>
    private bool CostsAlmostNothing(int set, ScoredCandidate trial, double distance)
    {
        var (dataset, reference) = (_pipeline.Members.Batch.Datasets[set], _pipeline.Reference.Scored[set]);
        if (trial.Deviances is null || !(distance > Tuned.SparsityCost))
        {
            return trial.Deviances is not null;
        }

        var (excess, error) = Metrics.Mean([.. trial.Deviances.Zip(reference.Deviances!, (own, other) => own - other)], FoldMembers.ScoredWeights(dataset), dataset.Groups);
        return excess + (Tuned.E("SE", 1) * error) <= Tuned.SparsityCost * reference.Score;
    }

    /// <summary>How the linear predictor differs from the reference's when only the first 1, 2, … parts stay, [members, parts, rows].</summary>
    private Tensor Changes(Tensor parts)
    {
        // The first rows of a Cholesky factor are those of the first features alone, so one factor serves every k.
        var (features, root) = _imitation.Factorize(parts);
        var (basis, residuals) = (root.SolveTriangular(features, upper: false).FiniteOr(0), _imitation.Target - parts.cumsum(1));
        return _imitation.Weigh(residuals).bmm(basis.mT).tril(features.size(1) - parts.size(1)).bmm(basis) - residuals;
    }
}

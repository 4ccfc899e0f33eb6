using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Reference;

/// <summary>The scorer of the default's stages, with each member's fit without X, from which they all start.</summary>
internal sealed class ReferenceFolds : FoldScorer
{
    // The mean of fewer folds' fits, such as a validation set's one, leaves too much of the data out.
    private const int FewestAveraged = 3;

    private readonly Tensor _fixedFeatures;
    private readonly Tensor _nullTerms;
    private readonly ScoredCandidate[] _withoutX;

    /// <param name="batch">The data sets.</param>
    /// <param name="mayAverage">Whether the mean of the folds' fits may stand for a fit to all samples.</param>
    public ReferenceFolds(DatasetBatch batch, bool mayAverage)
        : base(batch, batch.Outcomes(), addsWhole: !mayAverage || !CanAverage(batch))
    {
        _fixedFeatures = batch.FixedFeatures().expand(batch.Count, -1, -1);
        int[] all = [.. Enumerable.Range(0, batch.Count)];
        var features = FixedFeatures(Host.Indices(all, batch.Device));
        var fit = NullFit.Of(features, Training, batch.HasIntercept, batch.Cancellation);
        var eta = Training.WithOffset(new Design(features).Predict(fit.FixedTerms));
        _withoutX = ScoreHeldOut(all, HeldOut(eta).squeeze(1), _ => new FitSettings());
        _nullTerms = fit.FixedTerms.view(batch.Count, MembersPerSet, fit.FixedTerms.size(1));
    }

    /// <summary>What <see cref="Tuned.LuckyDeviance"/> is for each sample that a data set scores.</summary>
    public double Luck(int set) => Tuned.LuckyDeviance / Batch.Datasets[set].ScoredWeights.Count(weight => weight > 0);

    /// <summary>Whether a candidate is ahead of the fit without X by more than luck. One that is not has nothing to refine.</summary>
    public bool ShowsSignal(Candidate fit) => _withoutX[fit.Set].Score > fit.Scored.Score * (1 + Luck(fit.Set));

    /// <summary>[sets × members, fixed terms, rows].</summary>
    public Tensor FixedFeatures(Tensor sets) => _fixedFeatures.index_select(0, sets).repeat_interleave(MembersPerSet, 0);

    /// <summary>The fit without X, [sets × members, fixed terms].</summary>
    public Tensor NullTerms(Tensor sets) => _nullTerms.index_select(0, sets).flatten(0, 1);

    /// <summary>The fit that stands for all samples: [sets × members, values] to [sets, values].</summary>
    public Tensor Final(Tensor values)
    {
        var bySet = values.unflatten(0, -1, MembersPerSet);
        return HasWhole ? bySet.select(1, -1) : bySet.mean([1]);
    }

    /// <summary>Folds in time order never train on the last period, and most of them on few samples.</summary>
    private static bool CanAverage(DatasetBatch batch) => batch.Datasets[0].Folds is { Count: >= FewestAveraged, IsInTimeOrder: false };
}

using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Reference;

/// <summary>The members that stand for each data set of a batch: one for each fold and, where their mean will not do, one that trains on all samples.</summary>
/// <remarks>Several threads may use it at once. Its tensors belong to the scope in which it is made.</remarks>
internal sealed class FoldMembers
{
    // The mean of fewer folds' fits, such as a validation set's one, leaves too much of the data out.
    private const int FewestAveraged = 3;

    private readonly Tensor _weights;
    private readonly Tensor _heldOut;
    private readonly Tensor _fixedFeatures;
    private readonly Tensor _nullTerms;
    private readonly Tensor _scoredWeights;
    private readonly ScoredCandidate[] _withoutX;

    /// <param name="batch">The data sets.</param>
    /// <param name="mayAverage">Whether the mean of the folds' fits may stand for a fit to all samples.</param>
    public FoldMembers(DatasetBatch batch, bool mayAverage)
    {
        var folds = batch.Datasets[0].Folds?.Count ?? 0;
        (Batch, Whole, HasWhole) = (batch, batch.Outcomes(), !mayAverage || folds < FewestAveraged);
        Count = folds + (HasWhole ? 1 : 0);
        Tensor Upload(Func<PlannedDataset, int, double[]> row) =>
            Host.UploadRows(
                    batch.Datasets.SelectMany(dataset => Enumerable.Range(0, Count).Select(member => row(dataset, member))),
                    batch.Device
                )
                .view(batch.Count, Count, -1);

        // With no folds, the one member is scored on its own samples.
        _weights = Upload((dataset, member) => member < folds ? dataset.Folds!.TrainingWeights(member) : dataset.Weights);
        _heldOut = (folds == 0 ? ones_like(_weights) : _weights.lt(Whole.Weights.unsqueeze(1)).to(float64)).repeat(
            1,
            1,
            batch.Size.Outputs
        );
        _scoredWeights = Host.UploadRows(batch.Datasets.Select(ScoredWeights), batch.Device);
        _fixedFeatures = batch.FixedFeatures().expand(batch.Count, -1, -1);

        var all = Host.Indices(Enumerable.Range(0, batch.Count), batch.Device);
        var (features, training) = (FixedFeatures(all), Training(all));
        var fit = NullFit.Of(features, training, batch.HasIntercept, batch.Cancellation);
        var eta = training.WithOffset(new Design(features).Predict(fit.FixedTerms));
        _withoutX = Score([.. Enumerable.Range(0, batch.Count)], Pooled(all, eta.unsqueeze(1)).squeeze(1), _ => new FitSettings());
        _nullTerms = fit.FixedTerms.view(batch.Count, Count, fit.FixedTerms.size(1));
    }

    public DatasetBatch Batch { get; }

    /// <summary>The members of a data set.</summary>
    public int Count { get; }

    /// <summary>Whether the last of them trains on all samples.</summary>
    public bool HasWhole { get; }

    /// <summary>One member for each data set, with all its samples.</summary>
    public WeightedOutcomes Whole { get; }

    public static double[] ScoredWeights(PlannedDataset dataset) => dataset.Folds?.HeldOutWeights ?? dataset.Weights;

    /// <summary>What <see cref="Tuned.LuckyDeviance"/> is for each sample that a data set scores.</summary>
    public double Luck(int set) => Tuned.LuckyDeviance / ScoredWeights(Batch.Datasets[set]).Count(weight => weight > 0);

    /// <summary>Whether a candidate is ahead of the fit without X by more than luck. One that is not has nothing to refine.</summary>
    public bool ShowsSignal(Candidate fit) => _withoutX[fit.Set].Score > fit.Scored.Score * (1 + Luck(fit.Set));

    /// <summary>The members of the data sets at <paramref name="sets"/>, which may repeat. The other methods take the same.</summary>
    public WeightedOutcomes Training(Tensor sets)
    {
        Tensor Each(Tensor rows) => rows.index_select(0, sets).repeat_interleave(Count, 0);
        var weights = _weights.index_select(0, sets).flatten(0, 1);
        return WeightedOutcomes.Of(Whole.Likelihood, Each(Whole.Y), weights, Whole.Offset is null ? null : Each(Whole.Offset));
    }

    /// <summary>One member for each, with weight on the samples that are scored, and no offset.</summary>
    public WeightedOutcomes Scored(Tensor sets) =>
        WeightedOutcomes.Of(Whole.Likelihood, Whole.Y.index_select(0, sets), _scoredWeights.index_select(0, sets), null);

    /// <summary>[sets × members, fixed terms, rows].</summary>
    public Tensor FixedFeatures(Tensor sets) => _fixedFeatures.index_select(0, sets).repeat_interleave(Count, 0);

    /// <summary>The fit without X, [sets × members, fixed terms].</summary>
    public Tensor NullTerms(Tensor sets) => _nullTerms.index_select(0, sets).flatten(0, 1);

    /// <summary>1 for the rows that a member holds out, [sets, members, rows].</summary>
    public Tensor HeldOut(Tensor sets) => _heldOut.index_select(0, sets);

    /// <summary>Each row's value from the member that holds it out: [sets × members, count, rows] to [sets, count, rows].</summary>
    public Tensor Pooled(Tensor sets, Tensor values) =>
        values.unflatten(0, -1, Count).Fill(HeldOut(sets).logical_not().unsqueeze(2), 0).sum(1);

    /// <summary>The fit that stands for all samples: [sets × members, values] to [sets, values].</summary>
    public Tensor Final(Tensor values) =>
        HasWhole ? values.unflatten(0, -1, Count).select(1, -1) : values.unflatten(0, -1, Count).mean([1]);

    /// <summary>The scores of held-out linear predictors, [sets, rows].</summary>
    public ScoredCandidate[] Score(int[] sets, Tensor eta, Func<int, FitSettings> settings)
    {
        using var scope = NewDisposeScope();
        var rows = cat([eta, Scored(Host.Indices(sets, Batch.Device)).Scores(eta)], 1).ReadRows();
        ScoredCandidate One(int set, int at)
        {
            var (dataset, deviances) = (Batch.Datasets[set], rows[at][(int)eta.size(1)..]);
            var (mean, error) = Metrics.Mean(deviances, ScoredWeights(dataset), dataset.Groups);
            return double.IsFinite(mean + error)
                ? new ScoredCandidate(settings(at), mean, error, rows[at][..(int)eta.size(1)], deviances)
                : new ScoredCandidate(settings(at), double.PositiveInfinity);
        }

        return [.. sets.Select(One)];
    }
}

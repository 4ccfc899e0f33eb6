using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Ridge;

/// <summary>The scorer of the default's stages, with each member's fit without X, from which they all start.</summary>
/// <remarks>Here each output has fixed terms of its own. <see cref="AsContrasts"/> takes them to those of an estimate.</remarks>
internal sealed class ReferenceFolds : FoldScorer
{
    // The mean of fewer folds' fits, such as a validation set's one, leaves too much of the data out.
    private const int FewestAveraged = 3;

    private readonly Tensor _fixedFeatures;
    private readonly Tensor _nullTerms;
    private readonly Tensor _nullEta;

    /// <param name="batch">The data sets.</param>
    /// <param name="mayAverage">Whether the mean of the folds' fits may stand for a fit to all samples.</param>
    public ReferenceFolds(DatasetBatch batch, bool mayAverage)
        : base(batch, batch.Outcomes(), addsWhole: !mayAverage || !CanAverage(batch))
    {
        _fixedFeatures = batch.OwnFixedFeatures();
        var start = zeros([Training.Members, AllFixed.Terms], float64, batch.Device);
        if (batch.HasIntercept && batch.Size.Outputs == 1)
        {
            start.narrow(1, 0, 1).copy_(Training.NullIntercept());
        }

        var baseline = Training.WithOffset(AllFixed.Predict(start));
        var fit = Calibration.Fit(Training, AllFixed, baseline, zeros_like(baseline), ones_like(Training.TotalWeight));
        _nullTerms = start.Plus(fit.Shifts);
        _nullEta = baseline.Plus(AllFixed.Predict(fit.Shifts));
        WithoutX = ScoreHeldOut([.. Enumerable.Range(0, batch.Count)], HeldOut(_nullEta).squeeze(1), _ => new FitSettings());
    }

    /// <summary>Each data set's held-out score without X.</summary>
    public ScoredCandidate[] WithoutX { get; }

    /// <summary>The fixed features of all data sets.</summary>
    public FixedDesign AllFixed => new(_fixedFeatures, Batch.Size.Outputs);

    /// <summary>Each member's fit without X, [data sets × members, terms].</summary>
    public Tensor AllNullTerms => _nullTerms;

    /// <summary>Its linear predictor, [data sets × members, rows].</summary>
    public Tensor AllNullEta => _nullEta;

    /// <summary>What <see cref="FoldScorer.MembersPerSet"/> will be for a batch that has folds.</summary>
    public static int MembersOfEach(DatasetBatch batch, bool mayAverage) => batch.Size.Folds + (mayAverage && CanAverage(batch) ? 0 : 1);

    /// <summary>What one sample's chance is worth in a data set's mean held-out score: the dispersion over the effective number of samples.</summary>
    /// <remarks>The dispersion is about that score itself. Only labels of classes have one of 1 however well they are predicted.</remarks>
    public double DevianceOfOneSample(int set, double score)
    {
        var dataset = Batch.Datasets[set];
        var hasLabels = Batch.Likelihood.IsOfClasses && dataset.Y.All(double.IsInteger);
        return (hasLabels ? 1 : score) / dataset.EffectiveScored;
    }

    /// <summary>The fixed features of the data sets at <paramref name="sets"/>.</summary>
    public FixedDesign Fixed(Tensor sets) =>
        _fixedFeatures.size(0) == 1 ? AllFixed : AllFixed with { Features = _fixedFeatures.index_select(0, sets) };

    /// <summary>Their members' fits without X, [sets × members, terms].</summary>
    public Tensor NullTerms(Tensor sets) => MembersOf(sets, _nullTerms);

    /// <summary>Its linear predictor, [sets × members, rows].</summary>
    public Tensor NullEta(Tensor sets) => MembersOf(sets, _nullEta);

    /// <summary>The members of some data sets, from [data sets × members, …].</summary>
    public Tensor MembersOf(Tensor sets, Tensor values) =>
        values.unflatten(0, Batch.Count, MembersPerSet).index_select(0, sets).flatten(0, 1);

    /// <summary>Each row's value from the member that is scored on it: [sets × members, rows] to [sets, rows].</summary>
    public Tensor Pooled(Tensor sets, Tensor values) => HeldOut(sets, values.unsqueeze(1)).squeeze(1);

    /// <summary>The fit that stands for all samples: [sets × members, values] to [sets, values].</summary>
    public Tensor Final(Tensor values)
    {
        var bySet = values.unflatten(0, values.size(0) / MembersPerSet, MembersPerSet);
        return HasWhole ? bySet.select(1, -1) : bySet.mean([1]);
    }

    /// <summary>Fixed terms, [sets, outputs × features], in the combinations of <see cref="DatasetBatch.Contrasts"/>.</summary>
    public Tensor AsContrasts(Tensor fixedTerms)
    {
        if (!Batch.Likelihood.IgnoresCommonShift)
        {
            return fixedTerms;
        }

        var byClass = fixedTerms.unflatten(1, Batch.Size.Outputs, _fixedFeatures.size(1));
        return (byClass - byClass.mean([1], keepdim: true)).narrow(1, 0, Batch.Size.Outputs - 1).flatten(1);
    }

    /// <summary>Folds in time order never train on the last period, and most of them on few samples.</summary>
    private static bool CanAverage(DatasetBatch batch) => batch.Datasets[0].Folds is { Count: >= FewestAveraged, IsInTimeOrder: false };
}

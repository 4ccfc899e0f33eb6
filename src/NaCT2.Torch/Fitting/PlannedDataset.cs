using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>A data set that is ready for a method: X is prepared, and the folds, the seed, the device and the memory are settled.</summary>
internal sealed class PlannedDataset : CheckedDataset
{
    /// <param name="request">The data set.</param>
    /// <param name="prepared">Its X.</param>
    /// <param name="folds">Its folds, with any groups that it implies.</param>
    /// <param name="trial">A method that is to be fitted in place of the request's own.</param>
    public PlannedDataset(FitRequest request, PreparedX prepared, FoldPlan? folds, TensorEstimator? trial = null)
        : base(request.Data, (folds?.Data ?? request.Data).Given.ImpliedGroups)
    {
        var estimator = trial ?? request.Estimator;
        Request = request;
        Prepared = prepared;
        Folds = folds;
        Seed = EstimatorFolds.SeedOf(estimator, Given);
        Tuning = estimator.Tunes && estimator.Tuning == Tuning.CrossValidation && folds is null ? Tuning.Bic : estimator.Tuning;
        CovariateCentres = Array.ConvertAll(Covariates, column => estimator.Centres ? Mean(column) : 0);

        var grid = prepared.Grid;
        Estimator = grid is null ? estimator : estimator.OnGrid(grid.Shape);
        var size = grid is null ? request.Size : FitMemory.OnGrid(request, grid);
        Size = size with { Folds = folds?.Count ?? 1 };
        Footprint = Size == request.Size && trial is null ? request.Footprint : Estimator.Plan(Size);
    }

    public FitRequest Request { get; }

    public PreparedX Prepared { get; }

    /// <summary>The method, with its options cut to the grid if there is one.</summary>
    public TensorEstimator Estimator { get; }

    public Device Device => Request.Device;

    public ulong Seed { get; }

    /// <summary>How settings are chosen. Where no fold can be held out, BIC stands in for cross-validation.</summary>
    public Tuning Tuning { get; }

    /// <summary>Null unless settings are chosen by cross-validation.</summary>
    public FoldPlan? Folds { get; }

    /// <summary>The weights of the samples that tuning scores: the held-out ones, or without folds all.</summary>
    public double[] ScoredWeights => Folds?.ScoredWeights ?? Weights;

    /// <summary>How many samples of equal weight would give a mean as precise as theirs.</summary>
    public double EffectiveScored => Math.Pow(ScoredWeights.Sum(), 2) / Spans.Dot(ScoredWeights, ScoredWeights);

    /// <summary>The size of the fit, with the shape of a prepared sample.</summary>
    public Dimensions Size { get; }

    public Footprint Footprint { get; }

    /// <summary>They are not weighted, so that data sets which differ only in their weights have one design.</summary>
    public double[] CovariateCentres { get; }

    /// <summary>Whether both have the same X and covariates, so that a batch needs one copy of them.</summary>
    public bool SharesDesignWith(PlannedDataset other) =>
        Prepared == other.Prepared && ReferenceEquals(Request.AllRows.Covariates, other.Request.AllRows.Covariates);

    /// <summary>Taken about the first value, so that a constant column is centred to exactly 0.</summary>
    private static double Mean(double[] column) => column[0] + column.Average(value => value - column[0]);
}

using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>One data set and the estimator, checked against each other before any of X is read. Its tensors belong to the scope in which it is made.</summary>
internal sealed class FitRequest
{
    private const long DeviceBudget = 4L << 30;

    /// <param name="estimator">The method.</param>
    /// <param name="data">The data set, with its mask read.</param>
    /// <param name="position">Its place among those of the call.</param>
    public FitRequest(TensorEstimator estimator, TensorDataset data, int position)
    {
        EstimatorChecks.CheckOptions(estimator);
        var given = new CheckedDataset(data, estimator.Family);
        Estimator = estimator;
        Position = position;
        AllRows = data;
        Device = Require.Available(estimator.Device ?? data.X.Device);
        Warnings = OutcomeChecks.Check(given, estimator.FoldCount);
        var shape = estimator.Features?.OutputShape(data.X.SampleShape) ?? data.X.SampleShape;
        EstimatorChecks.CheckGrid(estimator, shape);
        Require.That(
            given.Outputs == 1 || estimator.TakesOutputs,
            $"{estimator.Method} cannot fit several classes or responses as one model. {TensorEstimator.UseGeneral}"
        );

        // Samples of weight 0 are dropped here, before anything is learned. Only XWeights keeps them, so that the draws of a bootstrap or
        // outcomes with gaps can share one X. A method must therefore still honour a weight of 0.
        var rows = SampleValues.Weighted(data.XWeights ?? given.Weights);
        Data = given.Rows(rows);
        Folds = PlanFolds();
        var budget = estimator.MemoryBudget ?? DefaultBudget(Device);
        Size = new Dimensions(rows.Length, shape, Folds?.Count ?? 1, budget) { HasFolds = Folds is not null, Outputs = Data.Outputs };
        Footprint = estimator.Plan(Size);
        var own = estimator.TransformsFor(Size);
        FenceTrial = own.FenceTrial;
        var learners = Learners(own);
        Preparation = new Preparation(learners, rows, LearningWeights(learners), estimator.Centres);
        if (!Preparation.MayUseGrid)
        {
            FitMemory.CheckWithoutGrid(this);
        }
    }

    public TensorEstimator Estimator { get; }

    public int Position { get; }

    /// <summary>The data set before any sample was dropped.</summary>
    public TensorDataset AllRows { get; }

    /// <summary>The samples that are fitted.</summary>
    public CheckedDataset Data { get; }

    public Device Device { get; }

    public List<FitWarning> Warnings { get; }

    /// <summary>Null unless settings are chosen by cross-validation. They do not yet keep copies together, which only X can show.</summary>
    public FoldPlan? Folds { get; }

    /// <summary>The size of the fit, unless X goes onto a grid.</summary>
    public Dimensions Size { get; }

    /// <summary>Its memory, likewise.</summary>
    public Footprint Footprint { get; }

    public Preparation Preparation { get; }

    /// <summary>The fit by which the folds decide on the fences, unless those are settled.</summary>
    public TensorEstimator? FenceTrial { get; }

    private static long DefaultBudget(Device device) =>
        device.type == DeviceType.CPU ? GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 2 : DeviceBudget;

    private FoldPlan? PlanFolds()
    {
        if (!Estimator.Tunes || Estimator.Tuning != Tuning.CrossValidation)
        {
            return null;
        }

        var plan = EstimatorFolds.Plan(Estimator, Data);
        if (plan.Count > 0)
        {
            return plan;
        }

        // The first periods are short, and one of them must not end a whole cross-validation.
        Require.That(!plan.IsInTimeOrder || AllRows.IsFold, EstimatorFolds.TooFewForTime);
        Warnings.Add(
            new FitWarning(
                WarningKind.NoFolds,
                "No fold can be held out, as there are too few samples, groups or members of a class. Settings were chosen without cross-validation."
            )
        );
        return null;
    }

    /// <summary>The transforms that this fit is to learn, in the order in which a sample goes through them.</summary>
    private TransformLearner[] Learners(OwnTransforms own)
    {
        var scaling = Estimator.ScalingInUse;
        var mayCoarsen = Estimator.Grid is not null || (own.Grid is { } rule && Size.Entries > rule.Entries);

        // A mask says itself where X counts. Without centring, or with each sample scaled, constant entries still carry something.
        var mayCrop = AllRows.EntryMask is null && Estimator.Centres && scaling != Scaling.PerSample;
        TransformLearner?[] learners =
        [
            AllRows.EntryMask is { } mask ? new Masking.Learner(mask) : null,
            own.Fences,
            Estimator.FillMissing ? new GapFilling.Learner() : null,
            scaling == Scaling.PerSample ? new SampleScaling.Learner() : null,
            Estimator.Features,
            scaling == Scaling.PerEntry ? new EntryScaling.Learner() : null,
            mayCoarsen ? new GridLearner(Estimator.Grid, Estimator.Grid is null ? own.Grid : null, mayCrop) : null,
        ];
        return [.. learners.OfType<TransformLearner>()];
    }

    /// <summary>How much each sample counts in what is learned of X. Data sets share one prepared X only if these are equal.</summary>
    private double[] LearningWeights(TransformLearner[] learners)
    {
        var learnsOnlyMoments = learners.All(learner => learner is Masking.Learner or SampleScaling.Learner or EntryScaling.Learner);
        if (Footprint.PreparesX || !learnsOnlyMoments)
        {
            return Data.Given.XWeights ?? Data.Weights;
        }

        // The centre changes no fit, and the energy only where a search for the penalty begins. With equal weights, all can share them.
        return Estimator.ScalingInUse == Scaling.PerEntry ? Data.Weights : SampleValues.Ones(Size.Samples);
    }
}

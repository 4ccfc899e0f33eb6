using NaCT2.Torch.Fitting;
using NaCT2.Torch.Ridge;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Reference;

/// <summary>The transforms of stage 1 that the default and the blend ask for by themselves.</summary>
internal static class Preparing
{
    // An entry's fences start from its quantiles at this share from each end, which a few glitched samples cannot move.
    // They stand so many times that range further out: 8 deviations of normal data.
    private const double FenceTail = 0.05;
    private const double FenceWidths = 2;

    // A mode is coarsened if its neighbours are this alike. That asks for more than a smooth prior does, as the blend cannot undo it.
    private const double CoarseLikeness = 0.4;

    /// <param name="method">The fit.</param>
    /// <param name="fences">Whether X is clipped. Null leaves it to the folds.</param>
    /// <param name="mayCoarsen">Whether a large X may go onto a grid.</param>
    /// <param name="size">The size of the fit.</param>
    /// <param name="options">What is settled of the reference.</param>
    public static OwnTransforms Of(TensorEstimator method, bool? fences, bool mayCoarsen, Dimensions size, PipelineOptions options)
    {
        // Scaling each sample bounds every value by itself.
        var isLeftToFolds = fences is null && size.HasFolds && method.ScalingInUse != Scaling.PerSample && options.Uses(Parts.Fences);
        var learner = fences == true || isLeftToFolds ? new FenceLearner(FenceTail, FenceWidths) : null;
        var grid = mayCoarsen ? new GridRule(SampleLayout.GridEntries, SampleLayout.ShortestOrdered, CoarseLikeness) : null;
        return new OwnTransforms(learner, grid) { FenceTrial = isLeftToFolds ? new FenceTrial(method, options.KeepsScale) : null };
    }
}

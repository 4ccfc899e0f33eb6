using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>The checks of the options that all methods share.</summary>
internal static class EstimatorChecks
{
    public static void CheckOptions(TensorEstimator estimator)
    {
        Require.Defined<Family>(estimator.Family);
        Require.Defined<Tuning>(estimator.Tuning);
        Require.Defined(estimator.Scaling);
        Require.Positive(estimator.Theta, "Theta");
        Require.Positive(estimator.MemoryBudget, "The memory budget");
        Require.That(
            estimator.Theta is null || estimator.Family == Family.NegativeBinomial,
            "Theta belongs to the negative-binomial family. Choose that family, or leave theta unset."
        );
        Require.That(
            Likelihood.Of(estimator.Family).OutcomeKind != OutcomeKind.Survival || estimator.Intercept != true,
            "The cox family has no intercept: its baseline hazard takes that place. Leave the option unset."
        );
        Require.That(estimator.FoldCount >= 2, $"The number of folds is {estimator.FoldCount}. Give 2 or more.");
    }

    /// <summary>Holds a given grid against the shape that it is to cover.</summary>
    public static void CheckGrid(TensorEstimator estimator, long[] shape)
    {
        if (estimator.Grid is not { } grid)
        {
            return;
        }

        Require.That(
            estimator.TakesGrid,
            $"{estimator.Method} needs every entry of X, and takes no grid. Leave it out, or choose another method."
        );
        Require.That(
            grid.Count == shape.Length && grid.Min() >= 1,
            $"The grid is {Text.Shape(grid)}, and a sample is {Text.Shape(shape)}. Give the points along each of its {shape.Length} modes."
        );
        Require.That(
            grid.Zip(shape, (points, size) => points >= size || size <= CoarseGrid.LongestMode).All(isAllowed => isAllowed),
            $"A mode of over {CoarseGrid.LongestMode} positions cannot be made coarser. Give its own length in the grid, or average X along it first."
        );
    }
}

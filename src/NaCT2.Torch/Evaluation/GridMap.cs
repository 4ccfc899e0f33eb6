using NaCT2.Torch.Arrays;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Evaluation;

/// <summary>What takes coefficients from a model's grid to whole samples, so that draws can be kept, and logged, at the grid's size.</summary>
/// <param name="Grid">The grid.</param>
/// <param name="Gaps">Where each stretch outside the mask begins in a flat sample, and its length.</param>
internal sealed record GridMap(CoarseGrid Grid, int[][] Gaps)
{
    /// <summary>Null unless the model was fitted on a coarse grid, to samples that were not scaled.</summary>
    public static GridMap? Of(StoredModel model)
    {
        var grid = model.Transforms.Find<Coarsening>()?.Grid;
        if (grid is not { IsCoarse: true } || model.Scaling != Scaling.None || model.Find(ArrayNames.GridCoefficients) is null)
        {
            return null;
        }

        var gaps = model.MaskOfCoefficients()?.Mask.Gaps ?? [];
        return new GridMap(grid, [.. gaps.Select(gap => new[] { gap.First, gap.Count })]);
    }

    public HostArray Restore(HostArray coefficients) =>
        new([.. coefficients.Shape[..^Grid.Shape.Length], .. Grid.Box.Whole], Restore(coefficients.Values, null));

    /// <param name="values">One or several tensors on the grid.</param>
    /// <param name="target">An earlier result, or zeros of its size, to be overwritten.</param>
    public double[] Restore(double[] values, double[]? target)
    {
        var whole = Grid.Restore(values, target);
        var entries = (int)Grid.Box.Whole.Product();
        for (var start = 0; start < whole.Length; start += entries)
        {
            foreach (var gap in Gaps)
            {
                Array.Clear(whole, start + gap[0], gap[1]);
            }
        }

        return whole;
    }
}

using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Evaluation;

/// <summary>What takes coefficients from a model's grid to whole samples, so that draws can be kept, and logged, at the grid's size.</summary>
/// <param name="Grid">The grid.</param>
/// <param name="Gaps">Where each stretch outside the mask begins in a flat sample, and its length.</param>
internal sealed record GridMap(CoarseGrid Grid, int[][] Gaps)
{
    /// <summary>Null unless the model was fitted on a grid, to samples that were not scaled.</summary>
    public static GridMap? Of(StoredModel model) =>
        model is { Summary.Grid: { } grid, Scaling: Scaling.None }
        && model.Find(ArrayNames.GridCoefficients) is not null
        && grid.Over(model.SampleShape) is var own
        && own.CoarseModes.Contains(true)
            ? new GridMap(own, model.Mask is { } mask ? [.. new Mask(mask).Gaps.Select(gap => new[] { gap.First, gap.Count })] : [])
            : null;

    public HostArray Restore(HostArray coefficients) =>
        new([.. coefficients.Shape[..^Grid.Shape.Length], .. Grid.Box.Whole], Restore(coefficients.Values, null));

    /// <param name="values">One or several tensors on the grid.</param>
    /// <param name="target">An earlier result, or zeros of its size, to be overwritten.</param>
    public double[] Restore(double[] values, double[]? target)
    {
        var (whole, entries) = (Grid.Restore(values, target), (int)Grid.Box.Whole.Product());
        for (var first = 0; first < whole.Length; first += entries)
        {
            Array.ForEach(Gaps, gap => Array.Clear(whole, first + gap[0], gap[1]));
        }

        return whole;
    }
}

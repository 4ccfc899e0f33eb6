using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>Turns a model of the samples on their grid into one of the whole samples, which predicts the same.</summary>
internal static class WholeModels
{
    /// <param name="model">The model on the grid.</param>
    /// <param name="samples">How the samples came there.</param>
    /// <param name="estimator">The method as it was given.</param>
    /// <param name="data">The data set with the whole X.</param>
    public static StoredModel Of(StoredModel model, ReducedSamples samples, TensorEstimator estimator, PlannedDataset data)
    {
        var (grid, shape, onGrid) = (samples.Grid, data.Size.Shape, model.Coefficients);
        var (leading, entries) = (onGrid.Shape[..^shape.Length], (int)data.Size.Entries);
        var coefficients = grid.Restore(onGrid.Values);
        for (var at = 0; samples.Scale is not null && at < coefficients.Length; at++)
        {
            coefficients[at] /= samples.Scale[at % entries];
        }

        double Intercept(double[] own, int output) =>
            model.Intercepts[output]
            + (
                data.Preprocessing.Centres
                    ? Spans.Dot(own, samples.GridMean) - Spans.Dot(coefficients.AsSpan(output * entries, entries), samples.Mean.Values)
                    : 0
            );
        var arrays = new Dictionary<string, HostArray>(
            model.Arrays.Where(array => array.Key != ArrayNames.Pattern).Concat(ModelBuilder.ArraysOf(samples.Repair))
        )
        {
            [ArrayNames.Coefficients] = new([.. leading, .. shape], coefficients),
            [ArrayNames.Intercept] = new(leading, [.. onGrid.Values.Chunk(samples.GridMean.Length).Select(Intercept)]),
            [ArrayNames.MeanSample] = samples.Mean,
        };
        foreach (var mode in Enumerable.Range(0, shape.Length))
        {
            var name = ArrayNames.Factor(leading.Length + mode);
            arrays[name] = grid.Restore(arrays[name], mode);
        }

        // The fit itself standardizes only on a grid that is not coarse, which is then a mere crop.
        var scale = model.Find(ArrayNames.EntryScale) is { } own ? Positive(grid.Restore(own.Values)) : samples.Scale;
        if (scale is not null)
        {
            arrays[ArrayNames.EntryScale] = new HostArray(shape, scale);
        }
        else
        {
            arrays[ArrayNames.GridCoefficients] = onGrid;
        }

        var (repair, log, names) = (samples.Repair, samples.Log, data.Given.SampleNames);
        var summary = model.Summary with
        {
            Shape = shape,
            Grid = new FittedGrid
            {
                Points = grid.Shape,
                First = grid.Box.First,
                Extent = grid.Box.Shape,
            },
            Filled = repair.Fill is null ? null : ChangedValues.Of(log.Filled, data.Counted, names),
            Clipped = repair.Lower is null ? null : ChangedValues.Of(log.Clipped, data.Counted, names),
            Warnings = [.. Diagnostics.OfRepair(data, repair, log), .. model.Summary.Warnings, .. TooCoarse(model, grid)],
        };
        var whole = new StoredModel(
            summary,
            estimator.WithoutTensors(),
            scale is null ? estimator.ScalingInUse : Scaling.PerEntry,
            model.UsesOffset,
            arrays
        )
        {
            Digest = model.Digest,
            Annotations = data.Given.Annotations,
            Range = estimator.ScalingInUse == Scaling.PerSample ? null : new TrainingRange(samples.Farthest, samples.Size),
        };
        whole.KeepInsideMask(coefficients);
        return whole;
    }

    private static string[] TooCoarse(StoredModel model, CoarseGrid grid) =>
        grid.CoarseModes.Contains(true) && model.Summary.Warnings.Contains(Diagnostics.NoBetterWarning)
            ?
            [
                $"X was fitted on a grid of {Text.Shape(grid.Shape)}, which cannot see a signal that changes sign within a cell. If there may be one, fit under a mask of its region, or with a finer --grid (Grid).",
            ]
            : [];

    private static double[] Positive(double[] scale)
    {
        scale.AsSpan().Replace(0, 1);
        return scale;
    }
}

using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Results;

/// <summary>Where the training samples lay, by which new ones on another scale are noticed.</summary>
/// <param name="Farthest">The largest distance of a sample from a typical one.</param>
/// <param name="Size">The root mean square of a sample's norm.</param>
internal sealed record TrainingRange(double Farthest, double Size)
{
    // New samples of the same kind lie about as far out as the farthest training sample, and have about the same size.
    private const double FarFactor = 3;
    private const double SmallFactor = 30;

    private const string Cure = "Check that they are in the same units, such as 0 to 1 or 0 to 255.";

    public static TrainingRange Of(SampleSpread spread, int[] samples)
    {
        var farthest = samples.Max(sample => spread.Distances[sample]);
        return new TrainingRange(farthest, Math.Sqrt(Spans.Dot(spread.Mean, spread.Mean) + spread.TotalVariance));
    }

    /// <summary>What is suspect about new samples for a model that has this range, if anything.</summary>
    public string[] Warnings(StoredModel model, Samples x)
    {
        // The fences would hide just what is looked for.
        var unrepaired = TransformedSamples.Of(x, model.AppliedTransforms.Where(transform => transform is not IRepair));
        var (distances, norms) = Measure(unrepaired, model.Arrays[ArrayNames.MeanSample].Values);
        var far = distances.Select(distance => distance > FarFactor * Farthest).Positions();
        if (far.Length > 0 && Farthest > 0)
        {
            return
            [
                $"{far.Length} of {x.Count} samples lie far outside the training data, up to {Text.Number(distances.Max() / Farthest, 2)} times its whole range; the first is sample {far[0]} (counting from 0). {Cure}",
            ];
        }

        var largest = norms.Max();
        if (largest > 0 && SmallFactor * largest < Size)
        {
            return [$"The samples are {Text.Number(Size / largest, 3)} times smaller than the training data, and so far outside its range. {Cure}"];
        }

        return [];
    }

    /// <summary>Each sample's distance from the mean, and its norm. A gap counts as the mean.</summary>
    private static (double[] Distances, double[] Norms) Measure(TransformedSamples x, double[] mean)
    {
        using var scope = NewDisposeScope();
        var scan = new SlabScan(x, float64, SlabScan.LeanBudget, CancellationToken.None);
        var squares = empty([2, scan.Slabs.Length, x.Count], float64, x.Device);
        scan.Run(slab =>
        {
            var centre = slab.PartOf(mean).flatten();
            var rows = slab.Values.flatten(1);
            if (double.IsNaN(rows.sum().Read()[0]))
            {
                rows = where(rows.isnan(), centre, rows);
            }

            var both = stack([(rows - centre).Squared().sum(1), rows.Squared().sum(1)]);
            squares.select(1, slab.Index).narrow(1, slab.First, slab.Count).copy_(both);
        });
        var roots = squares.sum(1).sqrt().ReadRows();
        return (roots[0], roots[1]);
    }
}

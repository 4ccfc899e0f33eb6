using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>Where the training samples lay, by which new ones on another scale are noticed.</summary>
/// <param name="Farthest">The largest distance of a sample from a typical one.</param>
/// <param name="Size">The root mean square of a sample's norm.</param>
internal sealed record TrainingRange(double Farthest, double Size)
{
    private const double Beyond = 3;
    private const double Smaller = 30;

    public static TrainingRange Of(Standardization training, int[] samples) =>
        new(
            samples.Max(sample => training.Distances[sample]),
            Math.Sqrt(Spans.Dot(training.Mean, training.Mean) + training.Variance.Sum())
        );

    /// <summary>What is suspect about <paramref name="x"/>, if anything.</summary>
    public string[] Warnings(Samples x, HostArray mean)
    {
        using var scope = NewDisposeScope();
        var scan = new SlabScan(x, Box.Of(mean.Shape), SlabScan.LeanBudget, CancellationToken.None) { Type = float64 };
        var squares = empty([2, scan.Slabs.Length, x.Count], float64, x.Device);
        scan.Run(slab =>
        {
            var centre = slab.PartOf(mean.Values).flatten();
            var rows = slab.Values.flatten(1);
            rows = double.IsNaN(rows.sum().Read()[0]) ? where(rows.isnan(), centre, rows) : rows;
            squares
                .select(1, slab.Index)
                .narrow(1, slab.First, slab.Count)
                .copy_(stack([(rows - centre).Squared().sum(1), rows.Squared().sum(1)]));
        });
        var norms = squares.sum(1).sqrt().ReadRows();
        var (distances, sizes) = (norms[0], norms[1]);

        const string cure = "Check that they are in the same units, such as 0 to 1 or 0 to 255.";
        var far = distances.Select(distance => distance > Beyond * Farthest).Positions();
        if (far.Length > 0 && Farthest > 0)
        {
            return
            [
                $"{far.Length} of {x.Count} samples lie far outside the training data, up to {Text.Number(distances.Max() / Farthest, 2)} times its whole range; the first is sample {far[0]} (counting from 0). {cure}",
            ];
        }

        return sizes.Max() is > 0 and var largest && Smaller * largest < Size
            ?
            [
                $"The samples are {Text.Number(Size / largest, 3)} times smaller than the training data, and so far outside its range. {cure}",
            ]
            : [];
    }
}

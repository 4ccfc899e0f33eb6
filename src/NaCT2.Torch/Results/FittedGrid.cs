using System.Text.Json.Serialization;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch;

/// <summary>The coarser grid on which B was fitted. B is linear between its points, and 0 outside the box that it covers.</summary>
public sealed record FittedGrid
{
    [JsonConstructor]
    internal FittedGrid() { }

    /// <summary>The points along each mode.</summary>
    public IReadOnlyList<long> Points { get; init; } = [];

    /// <summary>The position, from 0, at which the box begins along each mode of a sample.</summary>
    public IReadOnlyList<long> First { get; init; } = [];

    /// <summary>The positions that the box covers along each mode.</summary>
    public IReadOnlyList<long> Extent { get; init; } = [];

    /// <summary>The points, and how far apart they are.</summary>
    public override string ToString() =>
        $"{Text.Shape(Points)} points over {Text.Shape(Extent)} entries{(First.Any(at => at > 0) ? $" from [{string.Join(", ", First)}]" : "")}, "
        + $"{string.Join(" × ", Extent.Zip(Points, (size, points) => Text.Number((double)size / points, 2)))} to a cell";

    internal static FittedGrid Of(CoarseGrid grid) =>
        new()
        {
            Points = grid.Shape,
            First = grid.Box.First,
            Extent = grid.Box.Shape,
        };

    /// <summary>Whether it has these points over this box.</summary>
    internal bool Is(CoarseGrid grid) =>
        Points.SequenceEqual(grid.Shape) && First.SequenceEqual(grid.Box.First) && Extent.SequenceEqual(grid.Box.Shape);

    internal bool Fits(long[] shape) =>
        new[] { Points, First, Extent }.All(sizes => sizes?.Count == shape.Length)
        && shape
            .Index()
            .All(mode =>
                First[mode.Index] >= 0
                && Points[mode.Index] >= 1
                && Points[mode.Index] <= Extent[mode.Index]
                && Extent[mode.Index] <= mode.Item - First[mode.Index]
            );
}

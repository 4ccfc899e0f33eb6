using System.Text.Json.Serialization;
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
    public override string ToString()
    {
        var start = First.Any(position => position > 0) ? $" from [{string.Join(", ", First)}]" : "";
        var cell = string.Join(" × ", Extent.Zip(Points, (size, points) => Text.Number((double)size / points, 2)));
        return $"{Text.Shape(Points)} points over {Text.Shape(Extent)} entries{start}, {cell} to a cell";
    }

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

    /// <summary>Whether a grid that was read from a file lies within a sample.</summary>
    internal bool Fits(long[] shape)
    {
        var hasEachMode = new[] { Points, First, Extent }.All(sizes => sizes?.Count == shape.Length);
        bool FitsMode(int mode) =>
            First[mode] >= 0 && Points[mode] >= 1 && Points[mode] <= Extent[mode] && Extent[mode] <= shape[mode] - First[mode];

        return hasEachMode && Enumerable.Range(0, shape.Length).All(FitsMode);
    }
}

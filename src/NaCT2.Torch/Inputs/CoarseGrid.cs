using System.Text.Json.Serialization;
using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>A grid with fewer points over one box of a sample. B is then piecewise linear between its points, and 0 outside the box.</summary>
/// <remarks>The map to the whole sample has orthonormal columns, so a ridge means the same on both.</remarks>
/// <param name="Box">What it covers.</param>
/// <param name="Shape">Its points along each mode, at most the box's.</param>
internal sealed record CoarseGrid(Box Box, long[] Shape)
{
    /// <summary>A mode's matrix is dense, and so a very long one is left as it is.</summary>
    public const long LongestMode = 4096;

    [JsonIgnore]
    public bool[] CoarseModes => [.. Shape.Zip(Box.Shape, (points, size) => points < size)];

    /// <summary>For each mode that has fewer points, [positions, points].</summary>
    [JsonIgnore]
    public HostArray?[] Bases => field ??= [.. Box.Shape.Zip(Shape, (size, points) => points < size ? Tents(size, points) : null)];

    /// <summary>Multiplies [count, …] along each mode that has a matrix, [new size, size], from the last mode on.</summary>
    public static Tensor Along(Tensor?[] matrices, Tensor tensors)
    {
        Tensor Product(Tensor part, (int Index, Tensor? Item) mode)
        {
            var sizes = part.Sizes();
            var (length, inner) = (sizes[mode.Index + 1], sizes[(mode.Index + 2)..].Product());
            sizes[mode.Index + 1] = mode.Item!.size(0);
            return (inner == 1 ? part.reshape(-1, length).mm(mode.Item.t()) : mode.Item.matmul(part.reshape(-1, length, inner))).view(
                sizes
            );
        }

        return matrices.Index().Where(mode => mode.Item is not null).Reverse().Aggregate(tensors, Product);
    }

    /// <summary>One or several tensors on this grid, one after another, as whole samples. A target must be 0 outside the box.</summary>
    public double[] Restore(double[] values, double[]? target = null)
    {
        using var scope = NewDisposeScope();
        var (coarse, entries) = (Host.Upload(values, CPU).view([-1, .. Shape]), (int)Box.Whole.Product());
        var (bases, slabs) = (Array.ConvertAll(Bases, basis => basis?.ToTensor(CPU)), Box.Slabs(SlabScan.SlabEntries));
        var whole = target ?? new double[Host.Length(coarse.size(0) * entries)];
        Workers.For(slabs.Length, CPU, index =>
        {
            var (first, count) = (slabs[index].First[0] - Box.First[0], slabs[index].Shape[0]);
            var rows = bases[0] is { } basis ? Along([basis.narrow(0, first, count)], coarse) : coarse.narrow(1, first, count);
            foreach (var (at, part) in Along([null, .. bases[1..]], rows).unbind(0).Index())
            {
                slabs[index].Store(part, whole.AsSpan(at * entries, entries));
            }
        });
        return whole;
    }

    /// <summary>A factor, [points, R], along the whole mode.</summary>
    public HostArray Restore(HostArray factor, int mode)
    {
        using var scope = NewDisposeScope();
        var rows = new Box([Box.Whole[mode], factor.Shape[1]], [Box.First[mode], 0], [Box.Shape[mode], factor.Shape[1]]);
        return rows.Padded(Bases[mode]?.ToTensor(CPU).mm(factor.ToTensor(CPU)) ?? factor.ToTensor(CPU));
    }

    /// <summary>The position in a whole sample of the grid's point with a flat index.</summary>
    public long[] PlaceOf(long point) =>
        [
            .. Modes
                .Unravel(point, Shape)
                .Select((at, mode) => Box.First[mode] + (long)Math.Round(at * (Box.Shape[mode] - 1.0) / Math.Max(Shape[mode] - 1, 1))),
        ];

    /// <summary>The orthonormal basis that is nearest to the tent functions, and so nearly as local.</summary>
    private static HostArray Tents(long size, long points)
    {
        using var scope = NewDisposeScope();
        var distances = Host.Range(size).Times((points - 1.0) / (size - 1)).unsqueeze(1) - Host.Range(points);
        var (left, _, right) = linalg.svd(distances.Magnitude().neg().Plus(1).AtLeast(0), fullMatrices: false);
        return HostArray.Of(left.mm(right));
    }
}

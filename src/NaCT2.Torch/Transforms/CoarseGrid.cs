using System.Text.Json.Serialization;
using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>A grid with fewer points over one box of a sample. B is then piecewise linear between its points, and 0 outside the box.</summary>
/// <remarks>The map to the whole sample has orthonormal columns, so a ridge means the same on both.</remarks>
/// <param name="Box">What it covers.</param>
/// <param name="Shape">Its points along each mode, at most the box's.</param>
internal sealed record CoarseGrid(Box Box, long[] Shape)
{
    /// <summary>A mode's matrix is dense, and so a very long one is left as it is.</summary>
    public const long LongestMode = 4096;

    /// <summary>For each mode, whether it has fewer points than positions.</summary>
    [JsonIgnore]
    public bool[] CoarseModes => [.. Shape.Zip(Box.Shape, (points, size) => points < size)];

    /// <summary>Whether it does more than crop.</summary>
    [JsonIgnore]
    public bool IsCoarse => CoarseModes.Contains(true);

    /// <summary>For each coarse mode its basis, [positions, points].</summary>
    [JsonIgnore]
    public HostArray?[] Bases => field ??= [.. Box.Shape.Zip(Shape, (size, points) => points < size ? Tents(size, points) : null)];

    /// <summary>Multiplies [count, …] along each mode that has a matrix, [new size, size], from the last mode on.</summary>
    public static Tensor Along(Tensor?[] matrices, Tensor tensors)
    {
        for (var mode = matrices.Length - 1; mode >= 0; mode--)
        {
            if (matrices[mode] is not { } matrix)
            {
                continue;
            }

            var sizes = tensors.Sizes();
            var length = sizes[mode + 1];
            var after = sizes[(mode + 2)..].Product();
            var product = after == 1 ? tensors.reshape(-1, length).mm(matrix.t()) : matrix.matmul(tensors.reshape(-1, length, after));
            sizes[mode + 1] = matrix.size(0);
            tensors = product.view(sizes);
        }

        return tensors;
    }

    /// <summary>For each coarse mode the matrix that takes its positions to its points, [points, positions].</summary>
    public Tensor?[] Reductions(ScalarType type, Device device) =>
        Array.ConvertAll(Bases, basis => basis?.ToTensor(CPU).to(type).to(device).t());

    /// <summary>One or several tensors on this grid, one after another, as whole samples.</summary>
    /// <param name="values">The tensors.</param>
    /// <param name="target">An array to write to, which must be 0 outside the box.</param>
    public double[] Restore(double[] values, double[]? target = null)
    {
        using var scope = NewDisposeScope();
        var coarse = Host.Upload(values, CPU).view([-1, .. Shape]);
        var entries = (int)Box.Whole.Product();
        var bases = Array.ConvertAll(Bases, basis => basis?.ToTensor(CPU));
        var slabs = Box.Slabs(SlabScan.SlabEntries);
        var whole = target ?? new double[Host.Length(coarse.size(0) * entries)];
        Workers.For(slabs.Length, CPU, index =>
        {
            var slab = slabs[index];
            var first = slab.First[0] - Box.First[0];
            var count = slab.Shape[0];
            var rows = bases[0] is { } basis ? Along([basis.narrow(0, first, count)], coarse) : coarse.narrow(1, first, count);
            foreach (var (tensor, part) in Along([null, .. bases[1..]], rows).unbind(0).Index())
            {
                slab.Store(part, whole.AsSpan(tensor * entries, entries));
            }
        });
        return whole;
    }

    /// <summary>A factor, [points, R], along the whole mode.</summary>
    public HostArray Restore(HostArray factor, int mode)
    {
        using var scope = NewDisposeScope();
        var rank = factor.Shape[1];
        var rows = new Box([Box.Whole[mode], rank], [Box.First[mode], 0], [Box.Shape[mode], rank]);
        var onGrid = factor.ToTensor(CPU);
        return rows.Padded(Bases[mode]?.ToTensor(CPU).mm(onGrid) ?? onGrid);
    }

    /// <summary>The position in a whole sample of the grid's point with a flat index.</summary>
    public long[] PlaceOf(long point)
    {
        var place = Modes.Unravel(point, Shape);
        for (var mode = 0; mode < place.Length; mode++)
        {
            var position = place[mode] * (Box.Shape[mode] - 1.0) / Math.Max(Shape[mode] - 1, 1);
            place[mode] = Box.First[mode] + (long)Math.Round(position);
        }

        return place;
    }

    /// <summary>The orthonormal basis that is nearest to the tent functions, and so nearly as local.</summary>
    private static HostArray Tents(long size, long points)
    {
        using var scope = NewDisposeScope();
        var distances = Host.Range(size).Times((points - 1.0) / (size - 1)).unsqueeze(1) - Host.Range(points);
        var tents = distances.Magnitude().neg().Plus(1).AtLeast(0);
        var (left, _, right) = linalg.svd(tents, fullMatrices: false);
        return HostArray.Of(left.mm(right));
    }
}

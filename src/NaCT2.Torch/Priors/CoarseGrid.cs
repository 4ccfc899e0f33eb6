using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Priors;

/// <summary>A coarser grid for a large, smooth X. B is then piecewise linear between its points.</summary>
/// <remarks>The map to the whole grid has orthonormal columns, so a ridge means the same on both.</remarks>
/// <param name="Whole">The whole grid.</param>
/// <param name="Bases">For each mode that has fewer points, [I, points].</param>
internal sealed record CoarseGrid(long[] Whole, HostArray?[] Bases)
{
    // A mode's matrix is dense, and so a very long one is left as it is.
    private const long LongestMode = 2048;

    public long[] Shape => [.. Whole.Zip(Bases, (size, basis) => basis?.Shape[1] ?? size)];

    public bool IsCoarse => Bases.Any(basis => basis is not null);

    public static CoarseGrid Of(long[] whole, IEnumerable<long> points) =>
        new(whole, [.. whole.Zip(points, (size, count) => count < size && size <= LongestMode ? Tents(size, count) : null)]);

    /// <summary>What takes [count, …the whole grid] to this one. Its tensors belong to the current scope.</summary>
    public Func<Tensor, Tensor> Reducer(ScalarType type, Device device)
    {
        var matrices = Array.ConvertAll(Bases, basis => basis?.ToTensor(CPU).t().to(type).contiguous().Send(device).unsqueeze(0));
        return samples => Along(matrices, samples);
    }

    /// <summary>[count, …this grid] on the whole one, in float64 on the CPU.</summary>
    public Tensor Restore(Tensor tensors) => Along(Array.ConvertAll(Bases, basis => basis?.ToTensor(CPU).unsqueeze(0)), tensors);

    /// <summary>A factor, [points, R], on the whole grid.</summary>
    public Tensor Restore(Tensor factor, int mode) => Bases[mode]?.ToTensor(CPU).mm(factor) ?? factor;

    private static Tensor Along(Tensor?[] matrices, Tensor tensors) =>
        matrices
            .Index()
            .Aggregate(tensors, (part, mode) =>
                mode.Item is null ? part : part.ModeProduct(mode.Item.expand(part.size(0), -1, -1), mode.Index)
            );

    /// <summary>The orthonormal basis that is nearest to the tent functions, and so nearly as local.</summary>
    private static HostArray Tents(long size, long points)
    {
        using var scope = NewDisposeScope();
        var distances = Host.Range(size).Times((points - 1.0) / (size - 1)).unsqueeze(1) - Host.Range(points);
        var (left, _, right) = linalg.svd(distances.Magnitude().neg().Plus(1).AtLeast(0), fullMatrices: false);
        return HostArray.Of(left.mm(right));
    }
}

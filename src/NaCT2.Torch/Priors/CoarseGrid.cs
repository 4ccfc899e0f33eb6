using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Priors;

/// <summary>A coarser grid for a large, smooth X. B is then piecewise linear between its points.</summary>
internal static class CoarseGrid
{
    /// <summary>The map from a grid of about <paramref name="mostEntries"/> to the whole one. Its columns are orthonormal, so a ridge means the same on both.</summary>
    /// <param name="shape">The whole grid.</param>
    /// <param name="mayShrink">For each mode, whether it may have fewer points.</param>
    /// <param name="mostEntries">The size from which it shrinks, by as little as brings it back there.</param>
    public static Coordinates For(long[] shape, bool[] mayShrink, long mostEntries)
    {
        var modes = mayShrink.Positions();
        var share = Math.Pow((double)mostEntries / shape.Product(), 1.0 / modes.Length);
        long Points(int mode) => Math.Max((long)(shape[mode] * share), Neighbours.ShortestOrdered);

        // A mode's matrix is dense, and so a very long one is left as it is.
        return new Coordinates(
            shape,
            [
                .. modes
                    .Where(mode => Points(mode) < shape[mode] && shape[mode] <= 2048)
                    .Select(mode => Tents(mode, shape[mode], Points(mode))),
            ]
        );
    }

    /// <summary>The orthonormal basis that is nearest to the tent functions, and so nearly as local.</summary>
    private static ModeMatrix Tents(int mode, long size, long points)
    {
        using var scope = NewDisposeScope();
        var distances = Host.Range(size).Times((points - 1.0) / (size - 1)).unsqueeze(1) - Host.Range(points);
        var (left, _, right) = linalg.svd(distances.Magnitude().neg().Plus(1).AtLeast(0), fullMatrices: false);
        return new ModeMatrix(mode, HostArray.Of(left.mm(right).unsqueeze(0)));
    }
}

using System.Runtime.CompilerServices;

namespace NaCT2.Torch.Runtime;

/// <summary>Copies between CPU tensors whose fastest axes differ. libtorch goes entry by entry, and misses the cache at each.</summary>
internal static unsafe class TiledCopy
{
    private const int Tile = 32;
    private const int FewestValues = 1 << 16;
    private const int Parts = 8;

    /// <summary>Copies a contiguous <paramref name="source"/> into a <paramref name="target"/> of its shape and any strides.</summary>
    public static void Into(Tensor target, Tensor source)
    {
        long[] shape = source.Sizes(),
            from = source.stride(),
            to = target.stride();
        int read = shape.Length - 1,
            written = Array.IndexOf(to, 1);
        if (written < 0 || written == read || source.dtype != target.dtype || source.NumberOfElements < FewestValues)
        {
            target.copy_(source);
            return;
        }

        // Where each plane of those two axes begins.
        var planes = Enumerable
            .Range(0, shape.Length)
            .Where(axis => axis != read && axis != written)
            .OrderByDescending(axis => to[axis])
            .Aggregate(((long From, long To)[])[(0, 0)], (starts, axis) =>
                [
                    .. starts.SelectMany(start =>
                        Enumerable.Range(0, (int)shape[axis]).Select(at => (start.From + (at * from[axis]), start.To + (at * to[axis])))
                    ),
                ]
            );
        var (origin, destination, size) = (source.Address(), target.Address(), source.ElementSize);
        delegate*<nint, nint, long, long, long, long, void> strip = size switch
        {
            1 => &Strip<byte>,
            2 => &Strip<short>,
            4 => &Strip<int>,
            _ => &Strip<long>,
        };
        var strips = (shape[read] + Tile - 1) / Tile;
        var pieces = strips * planes.Length;
        Workers.For(Parts, CPU, part =>
        {
            for (var piece = pieces * part / Parts; piece < pieces * (part + 1) / Parts; piece++)
            {
                var (first, plane) = (piece / planes.Length * Tile, planes[piece % planes.Length]);
                nint here = origin + (nint)(size * (plane.From + first)),
                    there = destination + (nint)(size * (plane.To + (first * to[read])));
                strip(here, there, Math.Min(Tile, shape[read] - first), shape[written], from[written], to[read]);
            }
        });
    }

    /// <summary>target[row, column] = source[column, row], tile by tile.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Strip<T>(nint source, nint target, long rows, long columns, long sourceStep, long targetStep)
        where T : unmanaged
    {
        for (long first = 0; first < columns; first += 2 * Tile)
        {
            var count = Math.Min(2 * Tile, columns - first);
            for (long row = 0; row < rows; row++)
            {
                T* from = (T*)source + (first * sourceStep) + row,
                    to = (T*)target + (row * targetStep) + first;
                for (var end = to + count; to < end; from += sourceStep)
                {
                    *to++ = *from;
                }
            }
        }
    }
}

using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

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
    /// <remarks>Rows that are a power of two apart share a few places in the cache, so each is touched once, and the turning is done on the stack.</remarks>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Strip<T>(nint source, nint target, long rows, long columns, long sourceStep, long targetStep)
        where T : unmanaged
    {
        T* read = stackalloc T[Tile * Tile],
            turned = stackalloc T[Tile * Tile];
        for (long first = 0; first < columns; first += Tile)
        {
            var count = Math.Min(Tile, columns - first);
            for (var column = 0; column < count; column++)
            {
                CopyRow((T*)source + ((first + column) * sourceStep), read + (column * Tile), rows);
            }

            Turn(read, turned);
            for (var row = 0; row < rows; row++)
            {
                CopyRow(turned + (row * Tile), (T*)target + (row * targetStep) + first, count);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void CopyRow<T>(T* from, T* to, long count)
        where T : unmanaged
    {
        if (count == Tile)
        {
            Unsafe.CopyBlockUnaligned(to, from, (uint)(Tile * sizeof(T)));
            return;
        }

        for (var at = 0; at < count; at++)
        {
            to[at] = from[at];
        }
    }

    /// <summary>Transposes a tile, and overwrites <paramref name="from"/> on the way.</summary>
    /// <remarks>Interleaving its two halves turns the bits of each position left by one. Five such steps exchange the row and the column.</remarks>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Turn<T>(T* from, T* to)
        where T : unmanaged
    {
        if (!Sse2.IsSupported || sizeof(T) == 8)
        {
            for (var at = 0; at < Tile * Tile; at++)
            {
                to[at] = from[(at % Tile * Tile) + (at / Tile)];
            }

            return;
        }

        var half = Tile * Tile / 2 / Vector128<T>.Count;
        for (var step = 0; step < 5; step++)
        {
            Vector128<T>* halves = (Vector128<T>*)(step % 2 == 0 ? from : to),
                mixed = (Vector128<T>*)(step % 2 == 0 ? to : from);
            for (var at = 0; at < half; at++)
            {
                (mixed[2 * at], mixed[(2 * at) + 1]) = Interleaved(halves[at], halves[half + at]);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static (Vector128<T> Low, Vector128<T> High) Interleaved<T>(Vector128<T> left, Vector128<T> right)
        where T : unmanaged =>
        sizeof(T) switch
        {
            1 => (
                Sse2.UnpackLow(left.AsByte(), right.AsByte()).As<byte, T>(),
                Sse2.UnpackHigh(left.AsByte(), right.AsByte()).As<byte, T>()
            ),
            2 => (
                Sse2.UnpackLow(left.AsInt16(), right.AsInt16()).As<short, T>(),
                Sse2.UnpackHigh(left.AsInt16(), right.AsInt16()).As<short, T>()
            ),
            _ => (
                Sse2.UnpackLow(left.AsInt32(), right.AsInt32()).As<int, T>(),
                Sse2.UnpackHigh(left.AsInt32(), right.AsInt32()).As<int, T>()
            ),
        };
}

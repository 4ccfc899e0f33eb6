using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace NaCT2.Torch.Runtime;

/// <summary>Copies between CPU tensors whose fastest axes differ. libtorch goes entry by entry, and misses the cache at each.</summary>
/// <remarks>
/// The two fastest axes make a plane, which is transposed. Its rows run along the target's fastest axis, and its columns along the source's.
/// A strip is a tile's height of rows in one plane.
/// </remarks>
internal static unsafe class TiledCopy
{
    private const int TileBits = 5;
    private const int Tile = 1 << TileBits;

    // A smaller tensor stays in the cache anyway.
    private const int MinValues = 1 << 16;

    // The strips are shared out among the threads in so many parts.
    private const int Parts = 8;

    /// <summary>Copies a contiguous <paramref name="source"/> into a <paramref name="target"/> of its shape and any strides.</summary>
    public static void Into(Tensor target, Tensor source)
    {
        var shape = source.Sizes();
        var sourceStrides = source.stride();
        var targetStrides = target.stride();
        var sourceAxis = shape.Length - 1;
        var targetAxis = Array.IndexOf(targetStrides, 1);
        var transposes = targetAxis >= 0 && targetAxis != sourceAxis;
        if (!transposes || source.dtype != target.dtype || source.NumberOfElements < MinValues)
        {
            target.copy_(source);
            return;
        }

        var otherAxes = Enumerable.Range(0, shape.Length).Where(axis => axis != sourceAxis && axis != targetAxis);
        var planes = PlaneOffsets(otherAxes, shape, sourceStrides, targetStrides);
        var sourceAddress = source.Address();
        var targetAddress = target.Address();
        var valueSize = source.ElementSize;
        delegate*<nint, nint, long, long, long, long, void> copyStrip = valueSize switch
        {
            1 => &CopyStrip<byte>,
            2 => &CopyStrip<short>,
            4 => &CopyStrip<int>,
            _ => &CopyStrip<long>,
        };

        var rows = shape[sourceAxis];
        var columns = shape[targetAxis];
        var sourceStep = sourceStrides[targetAxis];
        var targetStep = targetStrides[sourceAxis];
        var strips = (rows + Tile - 1) / Tile * planes.Count;
        Workers.For(Parts, CPU, part =>
        {
            for (var strip = strips * part / Parts; strip < strips * (part + 1) / Parts; strip++)
            {
                var firstRow = strip / planes.Count * Tile;
                var plane = planes[(int)(strip % planes.Count)];
                var from = sourceAddress + (nint)(valueSize * (plane.Source + firstRow));
                var to = targetAddress + (nint)(valueSize * (plane.Target + (firstRow * targetStep)));
                copyStrip(from, to, Math.Min(Tile, rows - firstRow), columns, sourceStep, targetStep);
            }
        });
    }

    /// <summary>Where each plane begins: one for each position along <paramref name="axes"/>, in the order of the target's memory.</summary>
    private static List<Offset> PlaneOffsets(IEnumerable<int> axes, long[] shape, long[] sourceStrides, long[] targetStrides)
    {
        List<Offset> offsets = [new(0, 0)];
        foreach (var axis in axes.OrderByDescending(axis => targetStrides[axis]))
        {
            List<Offset> extended = [];
            foreach (var offset in offsets)
            {
                for (long index = 0; index < shape[axis]; index++)
                {
                    extended.Add(new Offset(offset.Source + (index * sourceStrides[axis]), offset.Target + (index * targetStrides[axis])));
                }
            }

            offsets = extended;
        }

        return offsets;
    }

    /// <summary>target[row, column] = source[column, row], tile by tile.</summary>
    /// <remarks>Rows that are a power of two apart share a few places in the cache, so each is touched once, and a tile is transposed on the stack.</remarks>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void CopyStrip<T>(nint source, nint target, long rows, long columns, long sourceStep, long targetStep)
        where T : unmanaged
    {
        var tile = stackalloc T[Tile * Tile];
        var transposed = stackalloc T[Tile * Tile];
        for (long first = 0; first < columns; first += Tile)
        {
            var count = Math.Min(Tile, columns - first);
            for (var column = 0; column < count; column++)
            {
                CopyRow((T*)source + ((first + column) * sourceStep), tile + (column * Tile), rows);
            }

            Transpose(tile, transposed);
            for (var row = 0; row < rows; row++)
            {
                CopyRow(transposed + (row * Tile), (T*)target + (row * targetStep) + first, count);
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

        for (var i = 0; i < count; i++)
        {
            to[i] = from[i];
        }
    }

    /// <summary>Transposes a tile, and overwrites <paramref name="from"/> on the way.</summary>
    /// <remarks>Interleaving its two halves rotates the bits of each position left by one. Five such steps exchange the row and the column.</remarks>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Transpose<T>(T* from, T* to)
        where T : unmanaged
    {
        if (!Sse2.IsSupported || sizeof(T) == 8)
        {
            for (var i = 0; i < Tile * Tile; i++)
            {
                to[i] = from[(i % Tile * Tile) + (i / Tile)];
            }

            return;
        }

        // The steps go back and forth between the two buffers, and their odd number ends in the right one.
        var half = Tile * Tile / 2 / Vector128<T>.Count;
        for (var step = 0; step < TileBits; step++)
        {
            var input = (Vector128<T>*)(step % 2 == 0 ? from : to);
            var output = (Vector128<T>*)(step % 2 == 0 ? to : from);
            for (var i = 0; i < half; i++)
            {
                Interleave(input[i], input[half + i], output + (2 * i));
            }
        }
    }

    /// <summary>Writes left₀, right₀, left₁, right₁, … as two vectors.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Interleave<T>(Vector128<T> left, Vector128<T> right, Vector128<T>* output)
        where T : unmanaged
    {
        if (sizeof(T) == 1)
        {
            output[0] = Sse2.UnpackLow(left.AsByte(), right.AsByte()).As<byte, T>();
            output[1] = Sse2.UnpackHigh(left.AsByte(), right.AsByte()).As<byte, T>();
        }
        else if (sizeof(T) == 2)
        {
            output[0] = Sse2.UnpackLow(left.AsInt16(), right.AsInt16()).As<short, T>();
            output[1] = Sse2.UnpackHigh(left.AsInt16(), right.AsInt16()).As<short, T>();
        }
        else
        {
            output[0] = Sse2.UnpackLow(left.AsInt32(), right.AsInt32()).As<int, T>();
            output[1] = Sse2.UnpackHigh(left.AsInt32(), right.AsInt32()).As<int, T>();
        }
    }

    /// <summary>A place in both tensors, counted in values.</summary>
    private readonly record struct Offset(long Source, long Target);
}

using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Algebra;

/// <summary>A float32 block times a factor of up to four columns, at about the speed of memory.</summary>
/// <remarks>BLAS packs its operands first, which for so few columns costs several times the product itself.</remarks>
internal static unsafe class ThinProduct
{
    private const int Columns = 4;

    public static bool Suits(Tensor block, long columns, long size, long after) =>
        block is { device_type: DeviceType.CPU, dtype: ScalarType.Float32 }
        && columns <= Columns
        && (after == 1 ? size : after) % (2 * Vector<float>.Count) == 0;

    /// <summary>result[slab, r, a] = Σᵢ factor[r, i] · block[slab, i, a].</summary>
    /// <param name="block">[slabs, size, after], contiguous.</param>
    /// <param name="factor">[columns, size], contiguous.</param>
    /// <param name="result">Where to write [slabs, columns, after], contiguous.</param>
    public static Tensor Write(Tensor block, Tensor factor, Tensor result)
    {
        var (slabs, size, after, columns) = (block.size(0), block.size(1), block.size(2), factor.size(0));
        var padded = new float[Columns * size];
        factor.Span<float>().CopyTo(padded);
        fixed (float* x = block.Span<float>())
        fixed (float* weights = padded)
        fixed (float* target = result.Span<float>())
        {
            if (after == 1 && columns <= 2)
            {
                PairOfDots(x, weights, target, slabs, size, columns);
            }
            else if (after == 1)
            {
                Dots(x, weights, target, slabs, size, columns);
            }
            else
            {
                Sums(x, weights, target, slabs, size, after, columns);
            }
        }

        return result;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Dots(float* x, float* weights, float* target, long slabs, long size, long columns)
    {
        for (long slab = 0; slab < slabs; slab++, x += size, target += columns)
        {
            Vector<float> a = default,
                b = default,
                c = default,
                d = default;
            for (long i = 0; i < size; i += Vector<float>.Count)
            {
                Prefetch(x + i + 1024);
                var values = Vector.Load(x + i);
                a = Vector.MultiplyAddEstimate(values, Vector.Load(weights + i), a);
                b = Vector.MultiplyAddEstimate(values, Vector.Load(weights + size + i), b);
                c = Vector.MultiplyAddEstimate(values, Vector.Load(weights + (2 * size) + i), c);
                d = Vector.MultiplyAddEstimate(values, Vector.Load(weights + (3 * size) + i), d);
            }

            target[0] = Vector.Sum(a);
            Store(b, target + 1, columns > 1);
            Store(c, target + 2, columns > 2);
            Store(d, target + 3, columns > 3);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void PairOfDots(float* x, float* weights, float* target, long slabs, long size, long columns)
    {
        for (long slab = 0; slab < slabs; slab++, x += size, target += columns)
        {
            Vector<float> a = default,
                b = default;
            for (long i = 0; i < size; i += Vector<float>.Count)
            {
                Prefetch(x + i + 1024);
                var values = Vector.Load(x + i);
                a = Vector.MultiplyAddEstimate(values, Vector.Load(weights + i), a);
                b = Vector.MultiplyAddEstimate(values, Vector.Load(weights + size + i), b);
            }

            target[0] = Vector.Sum(a);
            Store(b, target + 1, columns > 1);
        }
    }

    // Eight sums stay in registers while a column of two vectors is walked down.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Sums(float* x, float* weights, float* target, long slabs, long size, long after, long columns)
    {
        var (width, ahead) = (Vector<float>.Count, after <= 256 ? size * after : 32);
        for (long slab = 0; slab < slabs; slab++, x += size * after, target += columns * after)
        {
            for (long at = 0; at < after; at += 2 * width)
            {
                Vector<float> a = default,
                    b = default,
                    c = default,
                    d = default,
                    e = default,
                    f = default,
                    g = default,
                    h = default;
                var row = x + at;
                for (long i = 0; i < size; i++, row += after)
                {
                    Prefetch(row + ahead);
                    var (left, right) = (Vector.Load(row), Vector.Load(row + width));
                    (a, b) = Add(weights[i], left, right, a, b);
                    (c, d) = Add(weights[size + i], left, right, c, d);
                    if (columns > 2)
                    {
                        (e, f) = Add(weights[(2 * size) + i], left, right, e, f);
                        (g, h) = Add(weights[(3 * size) + i], left, right, g, h);
                    }
                }

                Store(a, b, target + at, true);
                Store(c, d, target + after + at, columns > 1);
                Store(e, f, target + (2 * after) + at, columns > 2);
                Store(g, h, target + (3 * after) + at, columns > 3);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static (Vector<float>, Vector<float>) Add(
        float weight,
        Vector<float> left,
        Vector<float> right,
        Vector<float> leftSum,
        Vector<float> rightSum
    )
    {
        var weights = new Vector<float>(weight);
        return (Vector.MultiplyAddEstimate(left, weights, leftSum), Vector.MultiplyAddEstimate(right, weights, rightSum));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Store(Vector<float> terms, float* target, bool isWanted)
    {
        if (isWanted)
        {
            *target = Vector.Sum(terms);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Store(Vector<float> left, Vector<float> right, float* target, bool isWanted)
    {
        if (isWanted)
        {
            left.Store(target);
            right.Store(target + Vector<float>.Count);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Prefetch(void* address)
    {
        if (Sse.IsSupported)
        {
            Sse.Prefetch1(address);
        }
    }
}

using System.Numerics;
using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Algebra;

/// <summary>A float32 block times a factor of up to four columns, at about the speed of memory.</summary>
/// <remarks>BLAS packs its operands first, which for so few columns costs more than the product itself.</remarks>
internal static unsafe class ThinProduct
{
    private const int MaxColumns = 4;

    // How many values ahead to prefetch: along a block that is read straight through, and along each of many long rows.
    private const int StreamPrefetchDistance = 1024;
    private const int RowPrefetchDistance = 32;

    // Rows up to this length are too short to prefetch along, so the next slab is prefetched instead.
    private const int MaxShortRow = 256;

    /// <summary>Whether <see cref="Write"/> can take a block of [slabs, size, after]. Its fastest axis must be whole pairs of vectors.</summary>
    public static bool Suits(Tensor block, long columns, long size, long after)
    {
        var fastestAxis = after == 1 ? size : after;
        return block is { device_type: DeviceType.CPU, dtype: ScalarType.Float32 }
            && columns <= MaxColumns
            && fastestAxis % (2 * Vector<float>.Count) == 0;
    }

    /// <summary>result[slab, r, a] = Σᵢ factor[r, i] · block[slab, i, a].</summary>
    /// <param name="block">[slabs, size, after], contiguous.</param>
    /// <param name="factor">[columns, size], contiguous.</param>
    /// <param name="result">Where to write [slabs, columns, after], contiguous.</param>
    public static Tensor Write(Tensor block, Tensor factor, Tensor result)
    {
        var slabs = block.size(0);
        var size = block.size(1);
        var after = block.size(2);
        var columns = factor.size(0);

        // The loops compute an even number of columns, and store those that were asked for.
        var paddedFactor = new float[MaxColumns * size];
        factor.Span<float>().CopyTo(paddedFactor);
        fixed (float* x = block.Span<float>())
        fixed (float* weights = paddedFactor)
        fixed (float* target = result.Span<float>())
        {
            if (after > 1)
            {
                WeightedRowSums(x, weights, target, slabs, size, after, columns);
            }
            else if (columns > 2)
            {
                FourDots(x, weights, target, slabs, size, columns);
            }
            else
            {
                TwoDots(x, weights, target, slabs, size, columns);
            }
        }

        return result;
    }

    /// <summary>For the last mode, where a slab is one row, and one or two columns.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void TwoDots(float* x, float* weights, float* target, long slabs, long size, long columns)
    {
        for (long slab = 0; slab < slabs; slab++)
        {
            SumPair<float> dots = default;
            for (long i = 0; i < size; i += Vector<float>.Count)
            {
                Simd.Prefetch(x + i + StreamPrefetchDistance);
                dots.Add(Vector.Load(x + i), Vector.Load(weights + i), Vector.Load(weights + size + i));
            }

            target[0] = Vector.Sum(dots.First);
            if (columns > 1)
            {
                target[1] = Vector.Sum(dots.Second);
            }

            x += size;
            target += columns;
        }
    }

    /// <summary>The same for three or four columns.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void FourDots(float* x, float* weights, float* target, long slabs, long size, long columns)
    {
        for (long slab = 0; slab < slabs; slab++)
        {
            SumPair<float> firstTwo = default;
            SumPair<float> lastTwo = default;
            for (long i = 0; i < size; i += Vector<float>.Count)
            {
                Simd.Prefetch(x + i + StreamPrefetchDistance);
                var values = Vector.Load(x + i);
                firstTwo.Add(values, Vector.Load(weights + i), Vector.Load(weights + size + i));
                lastTwo.Add(values, Vector.Load(weights + (2 * size) + i), Vector.Load(weights + (3 * size) + i));
            }

            target[0] = Vector.Sum(firstTwo.First);
            target[1] = Vector.Sum(firstTwo.Second);
            target[2] = Vector.Sum(lastTwo.First);
            if (columns > 3)
            {
                target[3] = Vector.Sum(lastTwo.Second);
            }

            x += size;
            target += columns;
        }
    }

    /// <summary>For any other mode. Eight sums stay in registers while a band, two vectors wide, is walked down a slab's rows.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void WeightedRowSums(float* x, float* weights, float* target, long slabs, long size, long after, long columns)
    {
        var prefetchDistance = after <= MaxShortRow ? size * after : RowPrefetchDistance;
        for (long slab = 0; slab < slabs; slab++)
        {
            for (long band = 0; band < after; band += 2 * Vector<float>.Count)
            {
                SumPair<float> column0 = default;
                SumPair<float> column1 = default;
                SumPair<float> column2 = default;
                SumPair<float> column3 = default;
                var row = x + band;
                for (long i = 0; i < size; i++)
                {
                    Simd.Prefetch(row + prefetchDistance);
                    var left = Vector.Load(row);
                    var right = Vector.Load(row + Vector<float>.Count);
                    column0.Add(new Vector<float>(weights[i]), left, right);
                    column1.Add(new Vector<float>(weights[size + i]), left, right);
                    if (columns > 2)
                    {
                        column2.Add(new Vector<float>(weights[(2 * size) + i]), left, right);
                        column3.Add(new Vector<float>(weights[(3 * size) + i]), left, right);
                    }

                    row += after;
                }

                StoreIf(true, column0, target + band);
                StoreIf(columns > 1, column1, target + after + band);
                StoreIf(columns > 2, column2, target + (2 * after) + band);
                StoreIf(columns > 3, column3, target + (3 * after) + band);
            }

            x += size * after;
            target += columns * after;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void StoreIf(bool isWanted, SumPair<float> sums, float* target)
    {
        if (isWanted)
        {
            sums.First.Store(target);
            sums.Second.Store(target + Vector<float>.Count);
        }
    }
}

using System.Numerics;
using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Algebra;

/// <summary>A large matrix times a few vectors, such as one for each fold, in one read of the matrix.</summary>
/// <remarks>BLAS packs the matrix first, which for so few vectors costs more than the product. Other shapes and devices go to it.</remarks>
internal static unsafe class FewVectors
{
    private const int Count = 5;

    // So many columns of the vectors stay in the nearest cache while the rows pass.
    private const int Tile = 1024;
    private const long LeastValues = 1 << 14;
    private const long LeastValuesForThreads = 1 << 21;

    /// <summary>[vectors, columns] times the transpose of [rows, columns].</summary>
    public static Tensor Dots(Tensor vectors, Tensor matrix) =>
        Suits(vectors, matrix) ? Run(vectors, matrix, sums: false) : vectors.mm(matrix.t());

    /// <summary>[vectors, rows] times [rows, columns].</summary>
    public static Tensor Sums(Tensor vectors, Tensor matrix) =>
        Suits(vectors, matrix) ? Run(vectors, matrix, sums: true) : vectors.mm(matrix);

    private static bool Suits(Tensor vectors, Tensor matrix) =>
        matrix.device_type == DeviceType.CPU
        && vectors.size(0) is > 1 and <= 2 * Count
        && matrix.NumberOfElements >= LeastValues
        && matrix.is_contiguous();

    private static Tensor Run(Tensor vectors, Tensor matrix, bool sums)
    {
        var (rows, columns, count) = (matrix.size(0), matrix.size(1), vectors.size(0));
        var padded = (count + Count - 1) / Count * Count;
        var input =
            padded == count ? vectors.contiguous() : cat([vectors, zeros([padded - count, vectors.size(1)], vectors.dtype, CPU)], 0);
        var result = zeros([padded, sums ? columns : rows], matrix.dtype, CPU);
        var (x, from, to, isSingle) = (matrix.Address(), input.Address(), result.Address(), matrix.dtype == float32);

        // Each thread takes its own part of the result, so the rounding does not depend on their number.
        var parts = matrix.NumberOfElements < LeastValuesForThreads ? 1 : Workers.Available(CPU);
        var length = ((sums ? columns : rows) + (Tile * parts) - 1) / (Tile * parts) * Tile;
        length = sums ? length : (rows + (2 * parts) - 1) / (2 * parts) * 2;
        void Part(int part)
        {
            var (first, end) = (part * length, Math.Min((part + 1) * length, sums ? columns : rows));
            for (long vector = 0; vector < padded; vector += Count)
            {
                if (isSingle)
                {
                    Multiply((float*)x, (float*)from, (float*)to, (rows, columns), vector, (first, end), sums);
                }
                else
                {
                    Multiply((double*)x, (double*)from, (double*)to, (rows, columns), vector, (first, end), sums);
                }
            }
        }

        if (parts == 1)
        {
            Part(0);
        }
        else
        {
            Workers.For(parts, CPU, Part);
        }

        return padded == count ? result : result.narrow(0, 0, count);
    }

    private static void Multiply<T>(
        T* x,
        T* from,
        T* to,
        (long Rows, long Columns) size,
        long vector,
        (long First, long End) part,
        bool sums
    )
        where T : unmanaged, INumber<T>
    {
        var (rows, columns) = size;
        var (left, right) = sums ? part : (0, columns);
        for (var column = left; column < right; column += Tile)
        {
            var width = Math.Min(Tile, right - column);
            if (sums)
            {
                AddRows(x + column, from + (vector * rows), to + (vector * columns) + column, rows, columns, width);
            }
            else
            {
                AddDots(x + column, from + (vector * columns) + column, to + (vector * rows), part.First, part.End, rows, columns, width);
            }
        }
    }

    // Two rows against five vectors keep ten sums in registers.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddDots<T>(T* x, T* vectors, T* result, long first, long end, long rows, long columns, long width)
        where T : unmanaged, INumber<T>
    {
        var whole = width / Vector<T>.Count * Vector<T>.Count;
        T* second = vectors + columns,
            third = second + columns,
            fourth = third + columns,
            fifth = fourth + columns;
        var totals = stackalloc Vector<T>[2 * Count];
        for (var row = first; row < end; row += 2)
        {
            T* upper = x + (row * columns),
                lower = row + 1 < end ? upper + columns : upper;
            Vector<T> a = default,
                b = default,
                c = default,
                d = default,
                e = default,
                f = default,
                g = default,
                h = default,
                i = default,
                j = default;
            for (long at = 0; at < whole; at += Vector<T>.Count)
            {
                ThinProduct.Prefetch(upper + (2 * columns) + at);
                ThinProduct.Prefetch(lower + (2 * columns) + at);
                Vector<T> up = Vector.Load(upper + at),
                    low = Vector.Load(lower + at);
                Add(ref a, ref b, Vector.Load(vectors + at), up, low);
                Add(ref c, ref d, Vector.Load(second + at), up, low);
                Add(ref e, ref f, Vector.Load(third + at), up, low);
                Add(ref g, ref h, Vector.Load(fourth + at), up, low);
                Add(ref i, ref j, Vector.Load(fifth + at), up, low);
            }

            (totals[0], totals[1], totals[2], totals[3], totals[4], totals[5], totals[6], totals[7], totals[8], totals[9]) = (
                a,
                b,
                c,
                d,
                e,
                f,
                g,
                h,
                i,
                j
            );
            for (var pair = 0; pair < 2 * Count; pair += row + 1 < end ? 1 : 2)
            {
                T* own = (pair & 1) == 0 ? upper : lower,
                    other = vectors + ((pair >> 1) * columns);
                var total = Vector.Sum(totals[pair]);
                for (var at = whole; at < width; at++)
                {
                    total += own[at] * other[at];
                }

                result[((pair >> 1) * rows) + row + (pair & 1)] += total;
            }
        }
    }

    // Four rows are added to each result in one pass over it. Past the last row they have a weight of zero.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddRows<T>(T* x, T* weights, T* result, long rows, long columns, long width)
        where T : unmanaged, INumber<T>
    {
        var whole = width / Vector<T>.Count * Vector<T>.Count;
        var w = stackalloc Vector<T>[4 * Count];
        for (long row = 0; row < rows; row += 4)
        {
            for (var at = 0; at < 4 * Count; at++)
            {
                w[at] = new Vector<T>(row + (at & 3) < rows ? weights[((at >> 2) * rows) + row + (at & 3)] : T.Zero);
            }

            T* first = x + (row * columns),
                second = row + 1 < rows ? first + columns : first,
                third = row + 2 < rows ? second + columns : first,
                fourth = row + 3 < rows ? third + columns : first;
            for (long at = 0; at < whole; at += Vector<T>.Count)
            {
                ThinProduct.Prefetch(first + (4 * columns) + at);
                ThinProduct.Prefetch(third + (4 * columns) + at);
                Vector<T> a = Vector.Load(first + at),
                    b = Vector.Load(second + at),
                    c = Vector.Load(third + at),
                    d = Vector.Load(fourth + at);
                AddTo(result + at, w, a, b, c, d);
                AddTo(result + columns + at, w + 4, a, b, c, d);
                AddTo(result + (2 * columns) + at, w + 8, a, b, c, d);
                AddTo(result + (3 * columns) + at, w + 12, a, b, c, d);
                AddTo(result + (4 * columns) + at, w + 16, a, b, c, d);
            }

            for (var at = whole; at < width; at++)
            {
                for (var vector = 0; vector < Count; vector++)
                {
                    var own = (T*)(w + (4 * vector));
                    result[(vector * columns) + at] +=
                        (own[0] * first[at])
                        + (own[Vector<T>.Count] * second[at])
                        + (own[2 * Vector<T>.Count] * third[at])
                        + (own[3 * Vector<T>.Count] * fourth[at]);
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Add<T>(ref Vector<T> upper, ref Vector<T> lower, Vector<T> vector, Vector<T> up, Vector<T> low)
    {
        upper = MultiplyAdd(vector, up, upper);
        lower = MultiplyAdd(vector, low, lower);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void AddTo<T>(T* target, Vector<T>* weights, Vector<T> a, Vector<T> b, Vector<T> c, Vector<T> d)
        where T : unmanaged =>
        MultiplyAdd(d, weights[3], MultiplyAdd(c, weights[2], MultiplyAdd(b, weights[1], MultiplyAdd(a, weights[0], Vector.Load(target)))))
            .Store(target);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<T> MultiplyAdd<T>(Vector<T> left, Vector<T> right, Vector<T> sum) =>
        typeof(T) == typeof(float)
            ? Vector.MultiplyAddEstimate(left.As<T, float>(), right.As<T, float>(), sum.As<T, float>()).As<float, T>()
            : Vector.MultiplyAddEstimate(left.As<T, double>(), right.As<T, double>(), sum.As<T, double>()).As<double, T>();
}

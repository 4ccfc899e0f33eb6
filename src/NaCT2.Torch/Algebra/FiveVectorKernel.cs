using System.Numerics;
using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Algebra;

/// <summary>The loops of <see cref="FewVectors"/>: one matrix times exactly five vectors, of float or double.</summary>
/// <param name="matrix">[rows, columns], contiguous on the CPU. It must outlive the kernel.</param>
internal sealed unsafe class FiveVectorKernel<T>(Tensor matrix)
    where T : unmanaged, INumber<T>
{
    /// <summary>Two rows against five vectors keep ten sums in registers.</summary>
    public const int RowsPerDot = 2;

    /// <summary>So many columns of the vectors, or of their results, stay in the nearest cache while the rows pass.</summary>
    public const int TileColumns = 1024;

    private const int Vectors = 5;

    // So many rows are added to each result in one pass over it.
    private const int RowsPerSum = 4;

    private readonly T* _matrix = (T*)matrix.Address();
    private readonly long _rows = matrix.size(0);
    private readonly long _columns = matrix.size(1);

    /// <summary>results[v, row] += Σ vectors[v, column] · matrix[row, column], for the rows from firstRow up to endRow.</summary>
    public void AddDots(nint vectors, nint results, long firstRow, long endRow)
    {
        for (long column = 0; column < _columns; column += TileColumns)
        {
            var width = Math.Min(TileColumns, _columns - column);
            AddDotsOfTile(_matrix + column, (T*)vectors + column, (T*)results, firstRow, endRow, width);
        }
    }

    /// <summary>results[v, column] += Σ vectors[v, row] · matrix[row, column], for the columns from firstColumn up to endColumn.</summary>
    public void AddSums(nint vectors, nint results, long firstColumn, long endColumn)
    {
        for (var column = firstColumn; column < endColumn; column += TileColumns)
        {
            var width = Math.Min(TileColumns, endColumn - column);
            AddSumsOfTile(_matrix + column, (T*)vectors, (T*)results + column, width);
        }
    }

    /// <summary>target += Σ weights[k] · rowK.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void AddWeightedRows(T* target, Vector<T>* weights, Vector<T> row0, Vector<T> row1, Vector<T> row2, Vector<T> row3)
    {
        var sum = Vector.Load(target);
        sum = Simd.MultiplyAdd(row0, weights[0], sum);
        sum = Simd.MultiplyAdd(row1, weights[1], sum);
        sum = Simd.MultiplyAdd(row2, weights[2], sum);
        sum = Simd.MultiplyAdd(row3, weights[3], sum);
        sum.Store(target);
    }

    /// <summary>A dot product, from the sums of its lanes and from the last values, which fill no vector.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static T FinishDot(Vector<T> lanes, T* row, T* vector, long tailStart, long width)
    {
        var dot = Vector.Sum(lanes);
        for (var column = tailStart; column < width; column++)
        {
            dot += row[column] * vector[column];
        }

        return dot;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddDotsOfTile(T* tile, T* vectors, T* results, long firstRow, long endRow, long width)
    {
        var columns = _columns;
        var tailStart = width / Vector<T>.Count * Vector<T>.Count;
        var vector1 = vectors + columns;
        var vector2 = vector1 + columns;
        var vector3 = vector2 + columns;
        var vector4 = vector3 + columns;
        var dots = stackalloc SumPair<T>[Vectors];
        for (var row = firstRow; row < endRow; row += RowsPerDot)
        {
            // An odd last row stands in for its missing partner.
            var hasLowerRow = row + 1 < endRow;
            var upperRow = tile + (row * columns);
            var lowerRow = hasLowerRow ? upperRow + columns : upperRow;

            // Separate variables stay in registers, and an array would not.
            SumPair<T> dots0 = default;
            SumPair<T> dots1 = default;
            SumPair<T> dots2 = default;
            SumPair<T> dots3 = default;
            SumPair<T> dots4 = default;
            for (long column = 0; column < tailStart; column += Vector<T>.Count)
            {
                Simd.Prefetch(upperRow + (RowsPerDot * columns) + column);
                Simd.Prefetch(lowerRow + (RowsPerDot * columns) + column);
                var upper = Vector.Load(upperRow + column);
                var lower = Vector.Load(lowerRow + column);
                dots0.Add(Vector.Load(vectors + column), upper, lower);
                dots1.Add(Vector.Load(vector1 + column), upper, lower);
                dots2.Add(Vector.Load(vector2 + column), upper, lower);
                dots3.Add(Vector.Load(vector3 + column), upper, lower);
                dots4.Add(Vector.Load(vector4 + column), upper, lower);
            }

            dots[0] = dots0;
            dots[1] = dots1;
            dots[2] = dots2;
            dots[3] = dots3;
            dots[4] = dots4;
            for (var v = 0; v < Vectors; v++)
            {
                var vector = vectors + (v * columns);
                var result = results + (v * _rows) + row;
                result[0] += FinishDot(dots[v].First, upperRow, vector, tailStart, width);
                if (hasLowerRow)
                {
                    result[1] += FinishDot(dots[v].Second, lowerRow, vector, tailStart, width);
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddSumsOfTile(T* tile, T* vectors, T* results, long width)
    {
        var rows = _rows;
        var columns = _columns;
        var tailStart = width / Vector<T>.Count * Vector<T>.Count;

        // [vector, row of the pass], each in all lanes.
        var weights = stackalloc Vector<T>[Vectors * RowsPerSum];
        for (long row = 0; row < rows; row += RowsPerSum)
        {
            // Past the last row, the first stands in with a weight of zero.
            for (var v = 0; v < Vectors; v++)
            {
                for (var k = 0; k < RowsPerSum; k++)
                {
                    weights[(v * RowsPerSum) + k] = new Vector<T>(row + k < rows ? vectors[(v * rows) + row + k] : T.Zero);
                }
            }

            var row0 = tile + (row * columns);
            var row1 = row + 1 < rows ? row0 + columns : row0;
            var row2 = row + 2 < rows ? row1 + columns : row0;
            var row3 = row + 3 < rows ? row2 + columns : row0;
            for (long column = 0; column < tailStart; column += Vector<T>.Count)
            {
                Simd.Prefetch(row0 + (RowsPerSum * columns) + column);
                Simd.Prefetch(row2 + (RowsPerSum * columns) + column);
                var x0 = Vector.Load(row0 + column);
                var x1 = Vector.Load(row1 + column);
                var x2 = Vector.Load(row2 + column);
                var x3 = Vector.Load(row3 + column);
                AddWeightedRows(results + column, weights, x0, x1, x2, x3);
                AddWeightedRows(results + columns + column, weights + RowsPerSum, x0, x1, x2, x3);
                AddWeightedRows(results + (2 * columns) + column, weights + (2 * RowsPerSum), x0, x1, x2, x3);
                AddWeightedRows(results + (3 * columns) + column, weights + (3 * RowsPerSum), x0, x1, x2, x3);
                AddWeightedRows(results + (4 * columns) + column, weights + (4 * RowsPerSum), x0, x1, x2, x3);
            }

            for (var column = tailStart; column < width; column++)
            {
                for (var v = 0; v < Vectors; v++)
                {
                    var own = weights + (v * RowsPerSum);
                    results[(v * columns) + column] +=
                        (own[0][0] * row0[column]) + (own[1][0] * row1[column]) + (own[2][0] * row2[column]) + (own[3][0] * row3[column]);
                }
            }
        }
    }
}

using System.Numerics;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Algebra;

/// <summary>A large matrix times a few vectors, such as one for each fold, in one read of the matrix.</summary>
/// <remarks>
/// BLAS packs the matrix first, which for so few vectors costs more than the product. Other shapes and devices go to it.
/// This class chooses, pads the vectors and shares out the work. <see cref="FiveVectorKernel{T}"/> has the loops.
/// </remarks>
internal static class FewVectors
{
    // The kernel takes so many vectors at a time.
    private const int GroupSize = 5;

    // Outside these limits BLAS is as fast or faster, as the benchmark "ratios loops" shows.
    private const int MinVectors = 3;
    private const int MaxVectors = 2 * GroupSize;
    private const long MinValuesForDots = 1 << 16;
    private const long MinValuesForSums = 1 << 18;
    private const int MaxPaddingForSums = 2;

    private const long MinValuesForThreads = 1 << 21;

    /// <summary>[vectors, columns] times the transpose of [rows, columns].</summary>
    public static Tensor Dots(Tensor vectors, Tensor matrix) =>
        Suits(vectors, matrix, MinValuesForDots) ? DotsByKernel(vectors, matrix) : vectors.mm(matrix.t());

    /// <summary>[vectors, rows] times [rows, columns].</summary>
    public static Tensor Sums(Tensor vectors, Tensor matrix)
    {
        var padding = RoundUp(vectors.size(0), GroupSize) - vectors.size(0);
        var kernelPays = padding <= MaxPaddingForSums && Suits(vectors, matrix, MinValuesForSums);
        return kernelPays ? SumsByKernel(vectors, matrix) : vectors.mm(matrix);
    }

    /// <summary><see cref="Dots"/> for a contiguous CPU matrix, whether or not BLAS would be faster.</summary>
    public static Tensor DotsByKernel(Tensor vectors, Tensor matrix) =>
        matrix.dtype == float32 ? DotsByKernel<float>(vectors, matrix) : DotsByKernel<double>(vectors, matrix);

    /// <summary><see cref="Sums"/> for a contiguous CPU matrix, whether or not BLAS would be faster.</summary>
    public static Tensor SumsByKernel(Tensor vectors, Tensor matrix) =>
        matrix.dtype == float32 ? SumsByKernel<float>(vectors, matrix) : SumsByKernel<double>(vectors, matrix);

    private static bool Suits(Tensor vectors, Tensor matrix, long minValues) =>
        matrix.device_type == DeviceType.CPU
        && vectors.size(0) is >= MinVectors and <= MaxVectors
        && matrix.NumberOfElements >= minValues
        && matrix.is_contiguous();

    private static Tensor DotsByKernel<T>(Tensor vectors, Tensor matrix)
        where T : unmanaged, INumber<T>
    {
        var kernel = new FiveVectorKernel<T>(matrix);
        return Multiply(vectors, matrix, resultLength: matrix.size(0), FiveVectorKernel<T>.RowsPerDot, kernel.AddDots);
    }

    private static Tensor SumsByKernel<T>(Tensor vectors, Tensor matrix)
        where T : unmanaged, INumber<T>
    {
        var kernel = new FiveVectorKernel<T>(matrix);
        return Multiply(vectors, matrix, resultLength: matrix.size(1), FiveVectorKernel<T>.TileColumns, kernel.AddSums);
    }

    /// <summary>Runs a kernel on each group of vectors, and gives [vectors, result length].</summary>
    /// <remarks>Each thread takes its own part of every result, a multiple of <paramref name="granule"/> long, so the rounding does not depend on their number.</remarks>
    private static Tensor Multiply(Tensor vectors, Tensor matrix, long resultLength, int granule, Kernel kernel)
    {
        var count = vectors.size(0);
        var vectorLength = vectors.size(1);
        var paddedCount = RoundUp(count, GroupSize);
        var padded = WithZeroRows(vectors, paddedCount - count);
        var results = zeros([paddedCount, resultLength], matrix.dtype, CPU);

        var vectorsAddress = padded.Address();
        var resultsAddress = results.Address();
        var valueSize = matrix.ElementSize;
        var parts = matrix.NumberOfElements < MinValuesForThreads ? 1 : Workers.Available(CPU);
        var partLength = RoundUp(resultLength, granule * parts) / parts;
        void MultiplyPart(int part)
        {
            var first = part * partLength;
            var end = Math.Min(first + partLength, resultLength);
            for (long vector = 0; vector < paddedCount; vector += GroupSize)
            {
                var group = vectorsAddress + (nint)(vector * vectorLength * valueSize);
                var groupResults = resultsAddress + (nint)(vector * resultLength * valueSize);
                kernel(group, groupResults, first, end);
            }
        }

        if (parts == 1)
        {
            MultiplyPart(0);
        }
        else
        {
            Workers.For(parts, CPU, MultiplyPart);
        }

        return count == paddedCount ? results : results.narrow(0, 0, count);
    }

    private static Tensor WithZeroRows(Tensor vectors, long count) =>
        count == 0 ? vectors.contiguous() : cat([vectors, zeros([count, vectors.size(1)], vectors.dtype, CPU)], 0);

    private static long RoundUp(long value, long multiple) => (value + multiple - 1) / multiple * multiple;

    /// <summary>Adds the products of one group of vectors to the places from first up to end of their results.</summary>
    private delegate void Kernel(nint vectors, nint results, long first, long end);
}

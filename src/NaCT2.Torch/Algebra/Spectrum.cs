using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Algebra;

/// <summary>The eigenvalues and eigenvectors of a batch of matrices AAᵀ. The directions that are left out share one eigenvalue.</summary>
/// <param name="Vectors">[batch, I, R], orthonormal or zero.</param>
/// <param name="Values">[batch, R], divided by the mean of all I.</param>
internal sealed record Spectrum(Tensor Vectors, Tensor Values)
{
    // Beyond this, a full decomposition costs more than a fit does, and only the leading directions are found.
    private const int MaxExactRank = 192;
    private const int SketchedRank = 96;

    // An eigenvalue below this share of the largest is rounding, and its vector is left at zero.
    private const double SmallestEigenvalue = 1e-12;

    /// <summary>I.</summary>
    public long Size => Vectors.size(1);

    /// <summary>Whether no direction is left out.</summary>
    public bool IsComplete => Values.size(1) == Size;

    /// <summary>The mean eigenvalue of the directions that are left out, [batch, 1].</summary>
    public Tensor Rest
    {
        get
        {
            // All I values add up to I.
            var leftOutSum = Values.sum(1, keepdim: true).neg().Plus(Size).AtLeast(0);
            var leftOutCount = Size - Values.size(1);
            return leftOutSum.Times(1.0 / Math.Max(leftOutCount, 1));
        }
    }

    /// <param name="matrix">A, [batch, I, J].</param>
    public static Spectrum Of(Tensor matrix)
    {
        using var scope = NewDisposeScope();
        var trace = matrix.Squared().flatten(1).sum(1, keepdim: true).to(float64);
        var meanValue = trace.Times(1.0 / matrix.size(1)).AtLeast(1e-300);
        var (values, vectors) = Decompose(matrix);
        return new Spectrum(scope.MoveToOuter(vectors), scope.MoveToOuter(values.AtLeast(0) / meanValue));
    }

    private static (Tensor Values, Tensor Vectors) Decompose(Tensor matrix)
    {
        var rows = matrix.size(1);
        var columns = matrix.size(2);
        if (Math.Min(rows, columns) > MaxExactRank)
        {
            return BySketch(matrix);
        }

        return rows <= columns ? ByRowGram(matrix) : ByColumnGram(matrix.to(float64));
    }

    private static (Tensor Values, Tensor Vectors) ByRowGram(Tensor matrix) => linalg.eigh(matrix.bmm(matrix.mT).to(float64));

    /// <summary>AᵀA has the same eigenvalues λ, and from its eigenvector v comes Av / √λ.</summary>
    private static (Tensor Values, Tensor Vectors) ByColumnGram(Tensor matrix)
    {
        var (values, rightVectors) = ByRowGram(matrix.mT);
        var isRounding = values.le(values.amax([1], keepdim: true).Times(SmallestEigenvalue));
        var scales = values.rsqrt().Fill(isRounding, 0).unsqueeze(1);
        return (values, matrix.bmm(rightVectors * scales));
    }

    /// <summary>Halko, Martinsson and Tropp's range finder, with one power step. Its draws are fixed, so that it depends on A alone.</summary>
    private static (Tensor Values, Tensor Vectors) BySketch(Tensor matrix)
    {
        var draws = new NormalDraws([1], matrix.device).Next([matrix.size(1)], SketchedRank).to(matrix.dtype);
        var sketch = matrix.bmm(matrix.mT.matmul(draws));
        var range = linalg.qr(sketch.to(float64)).Q;
        var (values, rotation) = ByRowGram(range.mT.to(matrix.dtype).bmm(matrix));
        return (values, range.bmm(rotation));
    }
}

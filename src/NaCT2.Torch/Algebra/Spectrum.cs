using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Algebra;

/// <summary>The eigenvalues and eigenvectors of a batch of matrices AAᵀ. The directions that are left out share one eigenvalue.</summary>
/// <param name="Vectors">[batch, I, R], orthonormal or zero.</param>
/// <param name="Values">[batch, R], divided by the mean of all I.</param>
internal sealed record Spectrum(Tensor Vectors, Tensor Values)
{
    // Beyond this, a full decomposition costs more than a fit does, and only the leading directions are found.
    private const int LargestFull = 192;
    private const int Leading = 96;

    public long Size => Vectors.size(1);

    /// <summary>The mean eigenvalue of the directions that are left out, [batch, 1].</summary>
    public Tensor Rest => Values.sum(1, keepdim: true).neg().Plus(Size).AtLeast(0).Times(1.0 / Math.Max(Size - Values.size(1), 1));

    /// <param name="matrix">A, [batch, I, J].</param>
    public static Spectrum Of(Tensor matrix)
    {
        using var scope = NewDisposeScope();
        var size = matrix.size(1);
        var mean = matrix.Squared().flatten(1).sum(1, keepdim: true).to(float64).Times(1.0 / size).AtLeast(1e-300);
        var (values, vectors) =
            Math.Min(size, matrix.size(2)) > LargestFull ? Sketched(matrix)
            : size <= matrix.size(2) ? Square(matrix)
            : Tall(matrix.to(float64));
        (vectors, values) = scope.MoveToOuter(vectors, values.AtLeast(0) / mean);
        return new Spectrum(vectors, values);
    }

    private static (Tensor Values, Tensor Vectors) Square(Tensor matrix) => linalg.eigh(matrix.bmm(matrix.mT).to(float64));

    private static (Tensor Values, Tensor Vectors) Tall(Tensor matrix)
    {
        var (values, right) = Square(matrix.mT);
        var isEmpty = values.le(values.amax([1], keepdim: true).Times(1e-12));
        return (values, matrix.bmm(right * values.rsqrt().Fill(isEmpty, 0).unsqueeze(1)));
    }

    /// <summary>Halko, Martinsson and Tropp's range finder, with one power step. Its draws are fixed, so that it depends on A alone.</summary>
    private static (Tensor Values, Tensor Vectors) Sketched(Tensor matrix)
    {
        var draws = new NormalDraws([1], matrix.device).Next([matrix.size(1)], Leading).to(matrix.dtype);
        var range = linalg.qr(matrix.bmm(matrix.mT.matmul(draws)).to(float64)).Q;
        var (values, rotation) = Square(range.mT.to(matrix.dtype).bmm(matrix));
        return (values, range.bmm(rotation));
    }
}

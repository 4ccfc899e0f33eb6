using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Algebra;

/// <summary>Cholesky QR, whose calls take a whole batch at once on every device.</summary>
internal static class Orthonormal
{
    /// <summary>Combinations of <paramref name="rows"/>, [batch, count, entries], that span the same, and that the linear <paramref name="measure"/> makes orthonormal.</summary>
    /// <remarks>
    /// The Gram matrix is raised by a little more than its rounding, so that it has a factor however nearly the rows depend on each other.
    /// A second pass makes up for that, and for the digits that squaring lost. Rows of zeros stay so.
    /// </remarks>
    public static Tensor Rows(Tensor rows, Func<Tensor, Tensor> measure)
    {
        var once = Pass(rows, measure(rows));
        return Pass(once, measure(once));
    }

    private static Tensor Pass(Tensor rows, Tensor measured)
    {
        var gram = measured.bmm(measured.mT);
        var diagonal = gram.diagonal(0, 1, 2);
        diagonal.Accumulate(diagonal.Times(1e-13).Plus(1e-200));
        return linalg.cholesky_ex(gram).L.SolveTriangular(rows, upper: false).contiguous();
    }
}

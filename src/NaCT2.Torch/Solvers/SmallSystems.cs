using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Batches of small positive semidefinite systems, solved without waiting for the device.</summary>
internal static class SmallSystems
{
    /// <summary>The Cholesky factor of [batch, size, size], which is overwritten.</summary>
    /// <remarks>The diagonal is raised by a little more than its rounding, so that there is a factor however nearly the rows depend on each other.</remarks>
    public static Tensor Factor(Tensor matrices)
    {
        var diagonal = matrices.diagonal(0, 1, 2);
        diagonal.Accumulate(diagonal.Times(1e-13).Plus(1e-200));
        return linalg.cholesky_ex(matrices.mT).L;
    }

    /// <summary>Orthonormal combinations of <paramref name="rows"/>, [batch, count, entries], that span the same. Rows of zeros stay so.</summary>
    /// <remarks>This is Cholesky QR, whose calls take a whole batch at once on every device. A second pass makes up for the digits that squaring lost.</remarks>
    public static Tensor Orthonormal(Tensor rows) => CholeskyQr(CholeskyQr(rows));

    /// <summary>matrices⁻¹ · right, for [batch, size, count]. The matrices are overwritten.</summary>
    public static Tensor Solve(Tensor matrices, Tensor right)
    {
        var factor = Factor(matrices);
        var halfSolved = factor.SolveTriangular(right, upper: false);
        return factor.mT.SolveTriangular(halfSolved, upper: true).FiniteOr(0);
    }

    private static Tensor CholeskyQr(Tensor rows)
    {
        var factor = Factor(rows.bmm(rows.mT));
        return factor.SolveTriangular(rows, upper: false).contiguous();
    }
}

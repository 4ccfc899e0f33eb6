using NaCT2.Torch.Algebra;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Tests;

public class ProductTests : Scoped
{
    [Theory]
    [InlineData(5, 131, 257)]
    [InlineData(2, 7, 3001)]
    [InlineData(7, 1002, 2111)]
    public void A_few_vectors_give_what_BLAS_gives(int vectors, int rows, int columns)
    {
        foreach (var (type, tolerance) in new[] { (float64, 1e-11), (float32, 2e-3) })
        {
            Tensor matrix = Normal(1, rows + 1, columns).to(type).narrow(0, 1, rows),
                wide = Normal(2, vectors, columns).to(type),
                tall = Normal(3, vectors, rows).to(type);
            AssertClose(wide.mm(matrix.t()), FewVectors.Dots(wide, matrix), tolerance);
            AssertClose(tall.mm(matrix), FewVectors.Sums(tall, matrix), tolerance);
            AssertClose(wide.mm(matrix.t()), FewVectors.DotsByKernel(wide, matrix), tolerance);
            AssertClose(tall.mm(matrix), FewVectors.SumsByKernel(tall, matrix), tolerance);
        }
    }

    [Fact]
    public void Cholesky_QR_orthonormalizes_draws_whose_scales_are_ten_powers_apart()
    {
        var rows = Normal(1, 4, 3, 12) * tensor([1, 1e-5, .. Enumerable.Repeat(1e-10, 10)]);
        var basis = SmallSystems.Orthonormal(cat([rows, zeros(4, 1, 12, dtype: float64)], 1));
        AssertClose(tensor([1.0, 1, 1, 0]).diag().expand(4, 4, 4), basis.bmm(basis.mT), 1e-5);
        AssertClose(rows, rows.bmm(basis.mT).bmm(basis), 1e-9);
    }
}

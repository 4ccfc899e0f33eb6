using NaCT2.Torch.Algebra;
using NaCT2.Torch.Methods.Na0ct2;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class AlgebraTests : Scoped
{
    private static Tensor Example => Given("x").narrow(0, 0, 60).view(1, 3, 4, 5);

    public static TheoryData<long[]> Shapes =>
        [
            [5],
            [3, 7],
            [7, 1, 2],
            [2, 3, 4],
            [2, 3, 2, 4],
            [2, 2, 2, 2, 3],
        ];

    [Fact]
    public void Unfolding_and_mode_products_agree_with_NumPy()
    {
        Assert.Equal(Expected("unfold 1"), Example.Unfold(1).Read());
        AssertClose(Expected("product 1"), Example.ModeProduct(Given("x").narrow(0, 60, 8).view(1, 2, 4), 1).Read(), 1e-12);
    }

    [Fact]
    public void Hosvd_and_Hooi_agree_with_NumPy()
    {
        AssertClose(Expected("hosvd core"), Tucker.Hosvd(Example, [2, 2, 2]).Core.abs().Read(), 1e-10);
        AssertClose(Expected("hooi norm"), Tucker.Hooi(Example, [2, 2, 2]).Core.Squared().sum().sqrt().Read(), 1e-8);
    }

    [Theory]
    [MemberData(nameof(Shapes))]
    public void A_full_size_decomposition_is_exact_with_orthonormal_factors(long[] shape)
    {
        var batch = Normal(1, [3, .. shape]);
        var tucker = Tucker.Hooi(batch, shape);
        AssertClose(batch, tucker.Compose(), 1e-12);
        AssertClose(batch, Modes.Kronecker(tucker.Factors).bmm(tucker.Core.reshape(3, -1, 1)), 1e-12);
        Assert.All(tucker.Factors, factor =>
            AssertClose(eye(factor.shape[1], dtype: float64).expand(3, -1, -1), factor.mT.bmm(factor), 1e-12)
        );
        Assert.All(Enumerable.Range(0, shape.Length), mode => AssertClose(batch, batch.Unfold(mode).Fold(mode, shape), 0));
    }

    [Fact]
    public void A_cubes_factors_are_the_singular_vectors_of_each_unfolding()
    {
        var cubes = Normal(4, 3, 4, 4, 4);
        Assert.All(Tucker.Hosvd(cubes, [2, 2, 2]).Factors.Index(), factor =>
            AssertClose(linalg.svd(cubes.Unfold(factor.Index)).U.narrow(2, 0, 2).abs(), factor.Item.abs(), 1e-12)
        );
    }

    [Theory]
    [InlineData(1, 1)]
    [InlineData(4, 1)]
    [InlineData(3, 48)]
    public void The_thin_product_agrees_with_libtorch(int columns, int after)
    {
        var (block, factor) = (Normal(1, 5, 32, after).to(float32), Normal(2, columns, 32).to(float32));
        Assert.True(ThinProduct.Suits(block, columns, 32, after));
        AssertClose(factor.matmul(block), ThinProduct.Write(block, factor, empty([5, columns, after], float32)), 1e-4);
    }

    [Fact]
    public void Parameter_counts_are_the_papers()
    {
        Assert.Equal(
            [64, 60, 825, 825, 6080],
            (long[])
                [
                    ParameterCount.Tucker([4, 4, 4], [4, 4, 4]),
                    ParameterCount.Cp([4, 4, 4], 6),
                    ParameterCount.Tucker([29, 29], [25, 25]),
                    ParameterCount.Cp([29, 29], 25),
                    ParameterCount.Cp([64, 64, 64], 32),
                ]
        );
    }

    [Fact]
    public void Normal_draws_have_the_moments_and_tail_of_the_normal_law()
    {
        var draws = Normal(5, 1_000_000).Read();
        AssertClose([0, 1], [draws.Average(), draws.Average(value => value * value)], 0.005);
        Assert.Equal(3, draws.Average(value => Math.Pow(value, 4)), 0.04);
        Assert.InRange(draws.Count(value => Math.Abs(value) > 3.8906), 65, 135);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(4)]
    [InlineData(37)]
    public void The_sliding_median_equals_sorting_the_window(int size)
    {
        var series = Normal(2, 120, 2, 3).Times(3).round();
        var smoother = new MedianSmoother(6, size);
        for (var t = 0; t < 120; t++)
        {
            var count = Math.Min(t + 1, size);
            var sorted = series.narrow(0, t + 1 - count, count).sort(0).Values;
            Assert.Equal(sorted[(count - 1) / 2].Plus(sorted[count / 2]).Times(0.5).Read(), smoother.Add(series[t].Read()));
        }
    }
}

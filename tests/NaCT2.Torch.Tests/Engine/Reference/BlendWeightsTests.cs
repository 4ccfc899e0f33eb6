using NaCT2.Torch.Families;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Tests;

/// <summary>Stage 4. Candidates whose errors are orthogonal get weights in proportion to 1 / (their squared error over the best's + the shrinkage).</summary>
public class BlendWeightsTests : Scoped
{
    [Theory]
    [InlineData(0)]
    [InlineData(0.5)]
    [InlineData(100)]
    public void Candidates_with_orthogonal_errors_are_weighted_by_their_precision(double shrinkage)
    {
        double[] sizes = [1, 2, 3];
        var errors = OrthonormalRows(3) * Host.Column(sizes, CPU);

        var weights = Weights(errors, count: 3, shrinkage);

        var precisions = Array.ConvertAll(sizes, size => 1 / ((size * size) + shrinkage));
        AssertClose(Array.ConvertAll(precisions, precision => precision / precisions.Sum()), weights, 1e-8);
    }

    [Fact]
    public void No_weight_is_negative_although_that_would_cancel_the_error()
    {
        var errors = OrthonormalRows(1) * Host.Column([1.0, 2], CPU);
        AssertClose([1, 0], Weights(errors, count: 2, shrinkage: 0), 0);
    }

    [Fact]
    public void A_candidate_that_only_pads_the_batch_gets_no_weight() =>
        AssertClose([0.5, 0.5, 0], Weights(OrthonormalRows(3), count: 2, shrinkage: 0), 1e-8);

    private static Tensor OrthonormalRows(int count) => linalg.qr(Normal(1, 40, count)).Q.t();

    private static double[] Weights(Tensor errors, int count, double shrinkage)
    {
        var y = Normal(2, 1, 40);
        var outcomes = WeightedOutcomes.Of(new GaussianLikelihood(), y, ones_like(y), null);
        return BlendWeights.Of(errors.Plus(y).unsqueeze(0), outcomes, [count], [shrinkage])[0];
    }
}

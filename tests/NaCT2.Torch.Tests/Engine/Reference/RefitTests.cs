using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Stage 3. The unpenalized GLM, which is checked against R, is the best that precise data allow.</summary>
public class RefitTests : Scoped
{
    [Theory]
    [InlineData(Family.Gamma)]
    [InlineData(Family.Binomial)]
    public void Precise_outcomes_get_the_true_familys_fit_and_not_that_of_least_squares(Family family)
    {
        var (data, truth) = Precise(family);
        double Error(TensorEstimator method) => ExactnessTests.RelativeError((method with { Family = family }).Fit(data).Coefficients, truth);

        var best = Error(new GlmRegression());

        Assert.InRange(Error(new BlendRegression()), 0, 1.5 * best);
        Assert.InRange(Error(new BlendRegression { Omitted = Parts.Refit }), 3 * best, 1);
    }

    [Fact]
    public void The_scale_of_the_weights_does_not_decide_whether_it_is_kept()
    {
        var (data, _) = Precise(Family.Gamma);
        var estimator = new BlendRegression { Family = Family.Gamma };

        using var unweighted = estimator.Fit(data);
        using var weighted = estimator.Fit(data with { Weights = ones_like(data.Y).Times(1e-4) });

        AssertClose(unweighted.Coefficients, weighted.Coefficients, 1e-3);
    }

    /// <summary>Positive amounts or shares, with noise of 1% on the scale of the link.</summary>
    private static (TensorDataset Data, Tensor Truth) Precise(Family family)
    {
        var x = Normal(1, 200, 4, 4);
        var truth = Normal(2, 4, 4).Times(0.4);
        var eta = x.flatten(1).mv(truth.flatten()).Plus(Normal(3, 200).Times(0.01));
        var trials = ones_like(eta).Times(10_000);
        var shares = (eta.sigmoid() * trials).round() / trials;
        return (family == Family.Gamma ? new TensorDataset(x, eta.exp()) : new TensorDataset(x, shares) { Weights = trials }, truth);
    }
}

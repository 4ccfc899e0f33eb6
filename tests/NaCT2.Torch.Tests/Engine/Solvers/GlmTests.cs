using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>R's calls are in Reference/expected.R.</summary>
public class GlmTests : Scoped
{
    public static TheoryData<Family> PlainFamilies => [Family.Gaussian, Family.Binomial, Family.Poisson];

    [Theory]
    [MemberData(nameof(Families))]
    public void With_covariates_weights_and_an_offset_it_agrees_with_R(Family family)
    {
        using var model = new GlmRegression { Family = family }.Fit(
            Data(family) with
            {
                Covariates = Given("z"),
                Weights = Given("w"),
                Offset = Given("o"),
            }
        );
        AssertClose(
            Expected($"glm {Text.Name(family)}"),
            [.. All(model), .. model.CovariateCoefficients, model.Summary.Training.Deviance * Expected("w").Sum()],
            1e-6
        );
        AssertClose(family == Family.NegativeBinomial ? Expected("theta") : [0], [model.Summary.Settings.Theta ?? 0], 1e-6);
        Assert.Empty(model.Summary.Warnings);
    }

    [Theory]
    [MemberData(nameof(PlainFamilies))]
    public void Without_an_intercept_it_and_full_rank_Tucker_agree_with_R(Family family)
    {
        foreach (
            var estimator in (TensorEstimator[])
                [new GlmRegression(), new TuckerRegression { Ranks = [2, 3] }, new CpRegression { Rank = 2 }]
        )
        {
            using var model = (estimator with { Family = family, Intercept = false }).Fit(Data(family));
            AssertClose(Expected($"glm without intercept {Text.Name(family)}"), model.Coefficients.Read(), 1e-6);
        }
    }

    [Fact]
    public void With_a_given_theta_it_agrees_with_MASS() =>
        AssertClose(
            Expected("glm theta 3"),
            All(new GlmRegression { Family = Family.NegativeBinomial, Theta = 3 }.Fit(Data(Family.NegativeBinomial))),
            1e-6
        );

    [Theory]
    [MemberData(nameof(PlainFamilies))]
    public void The_lasso_elastic_net_and_ridge_agree_with_glmnet(Family family)
    {
        foreach (var (regularizer, alpha) in new[] { (Regularizer.Lasso, "1"), (Regularizer.ElasticNet, "0.5"), (Regularizer.Ridge, "0") })
        {
            var (estimator, data) = (
                new GlmRegression
                {
                    Family = family,
                    Regularizer = regularizer,
                    Penalty = 0.05,
                },
                Data(family) with
                {
                    Weights = Given("w"),
                }
            );
            AssertClose(Expected($"glmnet {Text.Name(family)} {alpha}"), All(estimator.Fit(data)), 1e-4);
            AssertClose(
                Expected($"glmnet wide {Text.Name(family)} {alpha}"),
                All((estimator with { Penalty = 0.08 }).Fit(data with { X = Given("wide", -1, 10, 15) })),
                1e-4
            );
        }
    }

    [Fact]
    public void A_duplicated_entry_shares_its_coefficient_and_is_reported()
    {
        var x = Given("x", -1, 6);
        using var model = new GlmRegression { Family = Family.Poisson, Intercept = false }.Fit(
            Data(Family.Poisson) with
            {
                X = cat([x, x.narrow(1, 5, 1)], 1),
            }
        );
        var expected = Expected("glm without intercept poisson");
        AssertClose([.. expected[..5], expected[5] / 2, expected[5] / 2], model.Coefficients.Read(), 1e-6);
        Assert.Contains("depend on each other", Assert.Single(model.Summary.Warnings));
    }

    [Theory]
    [InlineData("glm")]
    [InlineData("cp")]
    [InlineData("tucker")]
    public void Separation_is_reported(string method)
    {
        var x = Given("x", -1, 2, 3);
        using var model = (MethodCatalog.Named(method) with { Family = Family.Binomial }).Fit(
            new TensorDataset(x, x.flatten(1).select(1, 0).Above(0))
        );
        Assert.Equal((StopReason.Separation, 0), (model.Summary.StopReason, model.Summary.Training.Error));
        Assert.Contains("separation", Assert.Single(model.Summary.Warnings));
    }

    [Fact]
    public void Metrics_agree_with_scikit_learn()
    {
        var observed = new CheckedDataset(Data(Family.Binomial), Family.Binomial);
        var metrics = Metrics.Of(Likelihood.For(Family.Binomial), Given("x", -1, 6).select(1, 0).round(1).Read(), observed, Expected("w"));
        AssertClose(Expected("metrics"), [metrics.Error, metrics.Deviance, metrics.AreaUnderCurve.Value], 1e-12);
    }

    private static TensorDataset Data(Family family) => new(Given("x", -1, 2, 3), Given($"y {Text.Name(family)}"));

    private static double[] All(TensorModel model) => [model.Intercept, .. model.Coefficients.Read()];
}

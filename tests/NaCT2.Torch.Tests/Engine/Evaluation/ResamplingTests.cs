using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class ResamplingTests : Scoped
{
    [Fact]
    public void Bootstrap_errors_of_least_squares_are_the_sandwich_formulas_and_respect_groups()
    {
        var (data, _) = Simulated(Family.Gaussian, [2, 2], 400);
        var (estimator, x) = (new GlmRegression { Intercept = false }, XOf(data).flatten(1));
        using var model = estimator.Fit(data);
        var expected = ((data.Y - model.Predict(data.X)).unsqueeze(1) * x).mm(linalg.inv(x.t().mm(x))).Squared().sum([0L]).sqrt();
        using var result = Resampling.Bootstrap(model, data, draws: 1500, share: 0.25);
        AssertClose(ones(4), result.StandardError.flatten() / expected, 0.07);
        AssertClose(model.Coefficients.Plus(result.StandardError.Times(1.959964)), result.Upper, 1e-7);
        Assert.Equal(1, result.Importance.sum().item<double>(), 1e-12);

        // Four copies of each sample hold no more than one.
        var copied = new TensorDataset(XOf(data).repeat(4, 1, 1), data.Y.repeat(4)) { Groups = Counting(400).repeat(4) };
        AssertClose(result.StandardError, Resampling.Bootstrap(estimator.Fit(copied), copied, draws: 1500).StandardError, 1e-10);
        AssertRefused(() => Resampling.Bootstrap(model, copied), "not the data");
    }

    [Fact]
    public void Intervals_allow_for_the_shrinkage_of_a_ridge()
    {
        // With XᵀX / n = I, a ridge of λ gives B / (1 + λ).
        var x = linalg.qr(Normal(1, 2000, 2)).Q.Times(Math.Sqrt(2000));
        var data = new TensorDataset(x, x.sum(1));
        using var model = new GlmRegression
        {
            Regularizer = Regularizer.Ridge,
            Penalty = 1,
            Intercept = false,
        }.Fit(data);
        using var result = Resampling.Bootstrap(model, data, draws: 50);
        AssertClose(ones(2).Times((1 / 2.0) + (1 / 1.25)), result.Lower.Plus(result.Upper), 0.01);

        var coverage = new CoverageStudy { Name = "coverage", Count = 4 }.Run("logistic", [0, 1, 2, 3], null, default);
        Assert.InRange(coverage.Average(repeat => repeat.Values[0]), 0.9, 1);
    }

    [Theory]
    [MemberData(nameof(MethodNames))]
    public void Every_method_refits_with_the_settings_that_it_chose(string name)
    {
        var (data, _) = Simulated(Family.Binomial, [3, 7], 150);
        using var model = (MethodCatalog.Named(name) with { Family = Family.Binomial }).Fit(data);
        using var again = TensorEstimator.Of(model.State).Pinned(model.Summary).Fit(data);
        AssertClose(model.Coefficients, again.Coefficients, 1e-8);
        Assert.Equal(3, Resampling.Bootstrap(model, data, draws: 3).Draws);
    }

    [Fact]
    public void Leave_one_out_agrees_with_the_hat_matrix()
    {
        var (data, _) = Simulated(Family.Gaussian, [3], 30);
        var hat = XOf(data).mm(linalg.pinv(XOf(data)));
        var expected = ((data.Y - hat.mv(data.Y)) / hat.diagonal().neg().Plus(1)).Squared().mean().item<double>();
        Assert.Equal(expected, Resampling.CrossValidate(new GlmRegression { Intercept = false, FoldCount = 30 }, data).Deviance, 1e-10);
    }

    [Fact]
    public void The_permutation_test_finds_a_signal() =>
        Assert.Equal(
            0.05,
            Resampling.PermutationTest(new Na0ct2Regression(), Simulated(Family.Gaussian, [3, 3], 60).Data, permutations: 19).PValue
        );

    [Fact]
    public void With_no_signal_it_rejects_at_about_its_level()
    {
        double[] values =
        [
            .. Enumerable
                .Range(1, 200)
                .Select(seed =>
                    Resampling
                        .PermutationTest(
                            new GlmRegression { Regularizer = Regularizer.Ridge, Seed = seed },
                            new TensorDataset(Normal((ulong)seed, 30, 2, 2), Normal((ulong)seed + 999, 30)),
                            permutations: 9
                        )
                        .PValue
                ),
        ];

        // Binomial(200, 0.1) and Binomial(200, 0.5), each to three standard deviations.
        Assert.InRange(values.Count(value => value <= 0.1), 8, 32);
        Assert.InRange(values.Count(value => value <= 0.5), 79, 121);
    }

    [Fact]
    public void Outcomes_that_belong_to_groups_are_shuffled_between_groups()
    {
        var groups = Cycling(60, 12);
        var y = Cycling(60, 2).to(float64);
        var data = new TensorDataset(Normal(1, 60, 2).Plus(y.unsqueeze(1).Times(3)), y) { Groups = groups };
        Assert.InRange(Resampling.PermutationTest(new GlmRegression(), data, permutations: 39).PValue, 0, 0.05);
    }
}

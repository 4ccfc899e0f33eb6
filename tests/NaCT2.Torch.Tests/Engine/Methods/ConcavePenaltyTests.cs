using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>SCAD and MCP.</summary>
public class ConcavePenaltyTests : Scoped
{
    /// <summary>The thresholding rules are those of Fan and Li (2001) and Zhang (2010).</summary>
    [Theory]
    [InlineData(Regularizer.Scad, null)]
    [InlineData(Regularizer.Scad, 2.5)]
    [InlineData(Regularizer.Mcp, null)]
    [InlineData(Regularizer.Mcp, 1.5)]
    public void On_an_orthonormal_design_each_coefficient_follows_the_closed_form(Regularizer kind, double? concavity)
    {
        const double lambda = 0.5;
        var (random, gamma) = (Normal(1, 64, 12), concavity ?? (kind == Regularizer.Scad ? 3.7 : 3));
        var x = linalg.qr(random - random.mean([0])).Q.Times(8);
        double[] plain = [0.1, -0.45, 0.55, -0.7, 0.95, -1.1, 1.3, -1.45, 1.6, -1.8, 2, -3];
        double Soft(double value, double by) => Math.CopySign(Math.Max(Math.Abs(value) - by, 0), value);
        double Rule(double z) =>
            Math.Abs(z) > gamma * lambda ? z
            : kind == Regularizer.Mcp ? Soft(z, lambda) / (1 - (1 / gamma))
            : Math.Abs(z) <= 2 * lambda ? Soft(z, lambda)
            : Soft(z, gamma * lambda / (gamma - 1)) / (1 - (1 / (gamma - 1)));
        using var model = new GlmRegression
        {
            Regularizer = kind,
            Penalty = lambda,
            Concavity = concavity,
        }.Fit(x.reshape(64, 4, 3), x.mv(Host.Upload(plain, CPU)).Plus(7));
        AssertClose(Array.ConvertAll(plain, Rule), model.Coefficients.Read(), 1e-7);
    }

    [Theory]
    [InlineData(Regularizer.Scad, Family.Gaussian, 20)]
    [InlineData(Regularizer.Mcp, Family.Gaussian, 300)]
    [InlineData(Regularizer.Mcp, Family.Binomial, 20)]
    [InlineData(Regularizer.Scad, Family.Poisson, 150)]
    [InlineData(Regularizer.Mcp, Family.Multinomial, 20)]
    public void On_a_correlated_design_the_optimality_conditions_hold(Regularizer kind, Family family, int entries)
    {
        const double lambda = 0.08;
        var x = Normal(2, 200, entries).Plus(Normal(3, 200, 1)).Times(0.7);
        var signal = (x.select(1, 0) - x.select(1, 1).Times(0.5)).Plus(x.select(1, 2).Times(0.25)).Plus(Normal(4, 200).Times(0.6));
        var y = family switch
        {
            Family.Gaussian => signal,
            Family.Binomial => signal.Above(0).to(float64),
            Family.Poisson => signal.Times(0.6).exp().round(),
            _ => signal.Above(-0.4).to(float64).Plus(signal.Above(0.4).to(float64)),
        };
        using var model = new GlmRegression
        {
            Family = family,
            Regularizer = kind,
            Penalty = lambda,
        }.Fit(x, y);
        var observed = family == Family.Multinomial ? eye(3, dtype: float64).index_select(0, y.to(int64)) : y.unsqueeze(1);
        var pulls = (observed - model.Predict(x).view(200, -1)).t().mm(x).Times(1 / 200.0).Read();

        // The classes' coefficients are given less their mean. The penalty is on those of which most are 0.
        var sparse =
            family == Family.Multinomial ? model.Coefficients - model.Coefficients.sort(0).Values.select(0, 1) : model.Coefficients;

        // A coefficient's size is measured by the curvature along it: the mean of its entry's squared deviation times the variance of y.
        var means = model.Predict(x).view(200, -1);
        var variances = family switch
        {
            Family.Gaussian => ones_like(means),
            Family.Poisson => means,
            _ => means - means.Squared(),
        };
        var curvatures = variances.t().mm((x - x.mean([0])).Squared()).Times(1 / 200.0);
        sparse = sparse.flatten() * curvatures.flatten();
        double Slope(double size) =>
            kind == Regularizer.Mcp ? Math.Max(lambda - (size / 3), 0) : Math.Min(lambda, Math.Max((3.7 * lambda) - size, 0) / 2.7);
        Assert.All(sparse.Read().Zip(pulls), entry =>
            Assert.True(
                Math.Abs(entry.First) < 1e-12
                    ? Math.Abs(entry.Second) <= lambda + 1e-6
                    : Math.Abs(entry.Second - Math.CopySign(Slope(Math.Abs(entry.First)), entry.First)) <= 1e-6,
                $"{entry}"
            )
        );
        Assert.Equal(StopReason.Converged, model.Summary.StopReason);
        Assert.InRange(sparse.Read().Count(value => Math.Abs(value) > 1e-12), 1, entries / 2);
    }

    /// <summary>R's calls are in Reference/expected-ncvreg.R.</summary>
    [Theory]
    [InlineData(Family.Gaussian)]
    [InlineData(Family.Binomial)]
    [InlineData(Family.Poisson)]
    [InlineData(Family.Cox)]
    public void At_a_given_penalty_they_agree_with_ncvreg_in_any_units(Family family)
    {
        var centred = Given("x", -1, 6) - Given("x", -1, 6).mean([0]);
        var x = centred * centred.Squared().mean([0]).rsqrt();
        var y = family == Family.Cox ? stack([Given("time"), Given("event")], 1) : Given($"y {Text.Name(family)}");
        foreach (var (kind, unit) in new[] { (Regularizer.Scad, 1.0), (Regularizer.Mcp, 1), (Regularizer.Mcp, 20) })
        {
            using var model = new GlmRegression
            {
                Family = family,
                Regularizer = kind,
                Penalty = 0.07 * unit,
            }.Fit(x.Times(unit), y);
            AssertClose(Expected($"ncvreg {Text.Name(kind)} {Text.Name(family)}"), model.Coefficients.Times(unit).Read(), 1e-6);
        }
    }

    [Theory]
    [InlineData("scad", Family.Cox)]
    [InlineData("mcp", Family.Gamma)]
    public void A_tuned_fit_finds_the_entry_that_matters_in_any_units(string method, Family family)
    {
        var x = Normal(5, 120, 4, 3);
        var times = x.select(1, 0).select(1, 0).Plus(Normal(6, 120).Times(0.5)).exp();
        var (y, estimator) = (
            family == Family.Cox ? stack([times, ones_like(times)], 1) : times,
            MethodCatalog.Named(method) with
            {
                Family = family,
            }
        );
        using TensorModel model = estimator.Fit(x, y),
            scaled = estimator.Fit(x.Times(1000), y);
        Assert.Equal(0, model.Coefficients.Magnitude().argmax().Read()[0]);
        AssertClose(model.Coefficients, scaled.Coefficients.Times(1000), 1e-6);
    }

    [Fact]
    public void Options_that_do_not_suit_are_refused()
    {
        var data = Simulated(Family.Gaussian, [3, 3], 30).Data;
        AssertRefused(() => new GlmRegression { Regularizer = Regularizer.Scad, Concavity = 2 }.Fit(data), "above 2");
        AssertRefused(() => new GlmRegression { Regularizer = Regularizer.Lasso, Concavity = 3 }.Fit(data), "has none");
        AssertRefused(() => new TuckerRegression { Regularizer = Regularizer.Mcp }.Fit(data), "only the vectorized GLM");
    }

    [Theory]
    [InlineData(Regularizer.Scad)]
    [InlineData(Regularizer.Mcp)]
    public void Without_noise_they_converge_on_the_truth(Regularizer regularizer)
    {
        var (x, truth) = (Normal(1, 60, 3, 4), Normal(2, 3, 4));
        using var model = new GlmRegression { Regularizer = regularizer }.Fit(x, x.flatten(1).mv(truth.flatten()));
        AssertClose(truth, model.Coefficients, 1e-9);
        Assert.Equal(StopReason.Converged, model.Summary.StopReason);
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class PatternTests : Scoped
{
    [Fact]
    public void An_entry_that_only_cancels_a_nuisance_has_a_coefficient_and_no_pattern()
    {
        Tensor x = Normal(1, 1000, 16),
            signal = Normal(2, 1000),
            nuisance = Normal(3, 1000).Times(2);
        x.select(1, 5).copy_(signal.Plus(nuisance));
        x.select(1, 10).copy_(nuisance);
        using var model = new Na0ct2Regression().Fit(new TensorDataset(x.view(-1, 4, 4), signal.Plus(Normal(4, 1000).Times(0.3))));
        AssertClose([1, -1], [model.Coefficients.Read()[5], model.Coefficients.Read()[10]], 0.05);
        AssertClose([.. Enumerable.Range(0, 16).Select(entry => entry == 5 ? 1.0 : 0)], model.Pattern.Read(), 0.15);
    }

    [Theory]
    [InlineData("na0ct2", Family.Poisson, Scaling.None)]
    [InlineData("na0ct2", Family.Multinomial, Scaling.None)]
    [InlineData("lasso", Family.Multinomial, Scaling.PerEntry)]
    [InlineData("blend", Family.Gaussian, Scaling.None)]
    [InlineData("cp-ridge", Family.Poisson, Scaling.PerSample)]
    [InlineData("ridge", Family.Cox, Scaling.PerEntry)]
    public void It_is_the_covariance_of_X_with_its_own_term_over_that_terms_variance(string method, Family family, Scaling scaling)
    {
        var data = Outcomes.Of(family, [3, 4], 90, joint: true);
        data = data with { Weights = Cycling(90, 3) };
        using var model = (MethodCatalog.Named(method) with { Family = family, Scaling = scaling }).Fit(data);
        var x = XOf(data).flatten(1);
        x = scaling == Scaling.PerSample ? (x - x.mean([1], keepdim: true)) / x.std(1, unbiased: false, keepdim: true) : x;
        var covariance = x.t().cov(fweights: data.Weights);
        var b = model.Coefficients.view(-1, 12);
        AssertClose(b.mm(covariance) / (b.mm(covariance) * b).sum(1, keepdim: true), model.Pattern, 1e-8);
        Assert.Equal(model.Coefficients.shape, model.Pattern.shape);
    }

    [Fact]
    public void Responses_that_share_X_each_get_their_own_and_a_constant_predictor_has_none()
    {
        var (data, _) = Simulated(Family.Gaussian, [2, 3], 50);
        TensorDataset[] sets = [data, data with { Y = Normal(9, 50) }];
        var estimator = new GlmRegression();
        Assert.All(estimator.FitMany(sets).Zip(sets), pair =>
            AssertClose(estimator.Fit(pair.Second).Pattern, pair.First.Model.Pattern, 1e-10)
        );
        Assert.Equal(new double[6], (estimator with { Regularizer = Regularizer.Lasso, Penalty = 99 }).Fit(data).Pattern.Read());
    }
}

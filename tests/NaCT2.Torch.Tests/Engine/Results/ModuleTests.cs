using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class ModuleTests : Scoped
{
    [Theory]
    [InlineData(Family.Gaussian, Scaling.None, "na0ct2")]
    [InlineData(Family.Binomial, Scaling.PerEntry, "cp")]
    [InlineData(Family.Poisson, Scaling.PerSample, "na0ct2")]
    [InlineData(Family.NegativeBinomial, Scaling.None, "lasso")]
    public void It_predicts_as_the_model_does_and_gradients_reach_its_input(Family family, Scaling scaling, string method)
    {
        var (data, _) = Simulated(family, [3, 4, 2], 150);
        using var model = (MethodCatalog.Named(method) with { Family = family, Scaling = scaling }).Fit(data);
        using var module = model.ToModule();
        var x = XOf(data).clone().requires_grad_();
        AssertClose(model.Predict(x), module.call(x), 1e-10);
        model.ToModule(linearPredictor: true).call(x)[0].backward();
        Assert.True(x.grad[0].abs().sum().item<double>() > 0);
        if (scaling != Scaling.PerSample)
        {
            AssertClose(model.Coefficients, x.grad[0], 1e-10);
        }
    }

    [Fact]
    public void It_takes_covariates_after_the_flattened_sample()
    {
        var data = Simulated(Family.Gaussian, [3, 4], 100).Data with { Covariates = Normal(3, 100, 2) };
        using var model = new GlmRegression().Fit(data);
        AssertClose(model.Predict(data.X, data.Covariates), model.ToModule().call(cat([XOf(data).flatten(1), data.Covariates], 1)), 1e-10);
    }

    [Theory]
    [MemberData(nameof(DeviceTests.AllFamilies), MemberType = typeof(DeviceTests))]
    public void Every_familys_module_has_a_correct_gradient(Family family)
    {
        var data = Outcomes.Of(family, [3, 2, 2], 80, joint: true);
        using var model = new Na0ct2Regression { Family = family }.Fit(data with { Offset = null });
        var x = cat([XOf(data).flatten(1), data.Covariates], 1);
        Assert.All([model.ToModule(), model.ToModule(float64)], module =>
        {
            AssertClose(model.Predict(data.X, data.Covariates), module.call(x), 1e-9);
            Gradients.AssertCorrect(module, x);
        });
    }

    [Fact]
    public void Given_a_type_it_keeps_only_the_directions_that_its_core_uses()
    {
        var (data, _) = Simulated(Family.Gaussian, [6, 5, 4], 300);
        using var model = new Na0ct2Regression { FreeEntries = 2 }.Fit(data);
        using var module = model.ToModule(dtype: float32);
        Assert.Equal([2, 2, 2], module.get_parameter("core").shape);
        Assert.Equal(float32, module.call(XOf(data)).dtype);
        AssertClose(model.Predict(data.X), module.call(XOf(data)), 1e-5);
        AssertClose([.. model.Components.Select(one => one.Weight)], [.. module.Components.Select(one => one.Weight)], 1e-6);
    }

    [Fact]
    public void The_defaults_module_holds_one_weight_and_a_profile_of_each_mode_for_each_term()
    {
        var (data, _) = Simulated(Family.Gaussian, [6, 5, 4], 300);
        using var model = new Na0ct2Regression { FreeEntries = 3, Prior = Prior.Plain }.Fit(data);
        model.Save(At("m.npz"));
        using var loaded = TensorModel.Load(At("m.npz"));

        Assert.All([model.ToModule(float64), loaded.ToModule(float32)], module =>
        {
            const int intercepts = 1;
            Assert.Equal((3 * (1 + 6 + 5 + 4)) + intercepts, module.parameters().Sum(parameter => parameter.NumberOfElements));
            AssertClose(model.Predict(data.X), module.call(XOf(data)), 1e-5);
            AssertClose([.. model.Components.Select(one => one.Weight)], [.. module.Components.Select(one => one.Weight)], 1e-6);
        });
    }

    [Theory]
    [InlineData(Family.Multinomial, new long[] { 2, 2, 1 }, new long[] { 3, 2, 2, 1 })]
    [InlineData(Family.Gaussian, new long[] { 1, 2, 2, 2 }, new long[] { 1, 2, 2, 2 })]
    public void Classes_and_joint_responses_take_ranks(Family family, long[] ranks, long[] core)
    {
        var (data, estimator) = (Outcomes.Of(family, [4, 3, 3], 200, joint: true), new Na0ct2Regression { Family = family, Ranks = ranks });
        using var model = estimator.Fit(data);
        Assert.Equal(core, model.Core.shape);
        AssertClose(model.Coefficients, einsum("qabc,oq,ia,jb,kc->oijk", [model.Core, .. model.Factors]), 1e-9);
        Assert.InRange(model.Summary.CrossValidated.Deviance / model.Summary.WithoutX.Deviance, 0, 0.6);
        Assert.Equal(core.Product() - 1, (estimator with { NoiseRows = core.Product() - 1 }).Fit(data).Summary.CoreZeros);
        Assert.Equal(5, Resampling.Bootstrap(model, data, 5).Draws);
        AssertRefused(() => (estimator with { Ranks = [5, 3, 3] }).Fit(data), "5 × 3 × 3", "4 × 3 × 3");
    }
}

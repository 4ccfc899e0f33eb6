using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Cox's model with strata and late entry.</summary>
public class StrataTests : Scoped
{
    private static TensorDataset Survival(string kind) =>
        new(Given("x", -1, 2, 3), stack([Given("tied time"), Given("event")], 1))
        {
            Covariates = Given("z"),
            Weights = Given("w"),
            Strata = kind.Contains("strata") ? Given("stratum") : null,
            Entry = kind.Contains("entry") ? Given("entry") : null,
        };

    [Theory]
    [InlineData("strata")]
    [InlineData("entry")]
    [InlineData("strata entry")]
    public void The_fit_its_concordance_and_its_survival_are_those_of_coxph(string kind)
    {
        var data = Survival(kind);
        using var fitted = new GlmRegression { Family = Family.Cox }.Fit(data);
        fitted.Save(At("m.npz"));
        using var model = TensorModel.Load(At("m.npz"));
        AssertClose(Expected($"coxph {kind}"), [.. model.Coefficients.Read(), .. model.CovariateCoefficients], 1e-6);
        Assert.Equal(Expected($"concordance {kind}")[0], model.Score(data).Concordance.Value, 1e-9);
        var (x, z, times) = (XOf(data).narrow(0, 0, 3), data.Covariates.narrow(0, 0, 3), new double[] { 1, 3, 6 });
        var survival = data.Strata is null
            ? model.PredictSurvival(x, times, z)
            : model.PredictSurvivalInStrata(x, data.Strata.narrow(0, 0, 3), times, z);
        AssertClose(Expected($"survfit {kind}"), survival.Read(), 1e-6);
    }

    [Theory]
    [InlineData("na0ct2")]
    [InlineData("blend")]
    [InlineData("ridge")]
    [InlineData("lasso")]
    public void A_tuned_fit_does_not_depend_on_the_clock_of_a_stratum(string method)
    {
        var data = Survival("strata entry");
        var speeds = data.Strata.Squared();
        var other = data with { Y = stack([Given("tied time") * speeds, Given("event")], 1), Entry = data.Entry * speeds };
        var estimator = MethodCatalog.Named(method) with { Family = Family.Cox };
        using TensorModel first = estimator.Fit(data),
            second = estimator.Fit(other);
        AssertClose(first.Coefficients, second.Coefficients, 1e-9);
        Assert.Equal(first.Summary.CrossValidated.Concordance.Value, second.Summary.CrossValidated.Concordance.Value, 1e-9);
        using TensorModel pooled = estimator.Fit(data with { Strata = null }),
            otherPooled = estimator.Fit(other with { Strata = null });
        Assert.NotEqual(pooled.Summary.CrossValidated.Deviance, otherPooled.Summary.CrossValidated.Deviance, 1e-3);
    }

    [Fact]
    public void What_does_not_suit_is_refused()
    {
        var (data, cox) = (Survival("strata"), new GlmRegression { Family = Family.Cox });
        using var model = cox.Fit(data);
        AssertRefused(() => model.Score(data with { Strata = null }), "has strata");
        AssertRefused(() => model.PredictSurvival(data.X, [1], data.Covariates), "has strata");
        AssertRefused(() => model.PredictSurvivalInStrata(data.X, data.Strata.Plus(1), [1], data.Covariates), "has not seen");
        AssertRefused(() => model.Score(data with { Y = stack([Given("time"), zeros_like(Given("time"))], 1) }), "no event");
        AssertRefused(() => cox.Fit(data with { Entry = Given("tied time") }), "Sample 0", "never at risk");
        AssertRefused(() => new GlmRegression().Fit(data with { Y = Given("time") }), "belong to the cox family");
    }
}

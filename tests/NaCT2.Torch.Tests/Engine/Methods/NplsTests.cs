using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class NplsTests : Scoped
{
    [Theory]
    [InlineData(new long[] { 24 }, 1)]
    [InlineData(new long[] { 24 }, 3)]
    [InlineData(new long[] { 6, 4 }, 1)]
    [InlineData(new long[] { 6, 4 }, 3)]
    [InlineData(new long[] { 4, 3, 2 }, 1)]
    [InlineData(new long[] { 4, 3, 2 }, 3)]
    public void The_predictions_are_those_of_TensorLy(long[] shape, int responses)
    {
        var (x, y) = (Given("npls x", [36, .. shape]), Given("npls y", 36, 3).narrow(1, 0, responses));
        using var model = new NplsRegression { Components = 3 }.Fit(x.narrow(0, 0, 30), y.narrow(0, 0, 30));
        AssertClose(Expected($"npls {shape.Length} {responses}"), model.Predict(x.narrow(0, 30, 6)).Read(), 1e-6);
    }

    [Fact]
    public void With_all_components_of_a_vector_it_is_least_squares_with_weights_covariates_and_an_offset()
    {
        var data = new TensorDataset(Normal(1, 40, 5), Normal(2, 40))
        {
            Covariates = Normal(3, 40, 2),
            Offset = Normal(4, 40),
            Weights = Normal(5, 40).exp(),
        };
        using TensorModel plain = new GlmRegression().Fit(data),
            pls = new NplsRegression { Components = 8 }.Fit(data);
        AssertClose(plain.Predict(data.X, data.Covariates, data.Offset), pls.Predict(data.X, data.Covariates, data.Offset), 1e-8);
    }

    [Theory]
    [InlineData(Family.Binomial, null)]
    [InlineData(Family.Binomial, 2)]
    [InlineData(Family.Multinomial, null)]
    public void Probabilities_are_calibrated_on_new_samples(Family family, int? components)
    {
        var (x, classes) = (Normal(6, 4200, 6, 5), family == Family.Binomial ? 2 : 3);
        var uniform = Normal(7, 4200, classes).Times(Math.Sqrt(0.5)).erfc().Times(0.5);
        var y = (x.select(1, 0).narrow(1, 0, classes).Times(1.5) - uniform.log().neg().log()).argmax(1);
        using var model = new NplsRegression { Family = family, Components = components }.Fit(x.narrow(0, 0, 200), y.narrow(0, 0, 200));
        var chances = model.Predict(x.narrow(0, 200, 4000));
        var sureness = (family == Family.Binomial ? maximum(chances, chances.neg().Plus(1)) : chances.amax(1)).mean().Read()[0];
        var right = 1 - model.Score(new TensorDataset(x.narrow(0, 200, 4000), y.narrow(0, 200, 4000))).Error;
        Assert.True(right > 0.62, $"{right}");
        Assert.Equal(right, sureness, 0.06);
    }

    [Fact]
    public void Counts_are_refused() =>
        AssertRefused(
            () => new NplsRegression { Family = Family.Poisson }.Fit(Simulated(Family.Poisson, [3, 3], 30).Data),
            "numbers or classes"
        );
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class DiagnosticsTests : Scoped
{
    private static readonly GlmRegression Ridge = new() { Regularizer = Regularizer.Ridge };

    [Theory]
    [MemberData(nameof(Families))]
    public void Sound_data_get_no_warning(Family family)
    {
        var data = Simulated(family, [3, 4], 200).Data;
        using var model = (Ridge with { Family = family }).Fit(data);
        Assert.Empty(model.Summary.Warnings);
        Assert.Empty(model.CheckRange(Normal(9, 500, 3, 4)));
        Assert.Contains("far outside", model.CheckRange(XOf(data).Times(255)).Single());
    }

    [Fact]
    public void Noise_is_called_no_better() =>
        Assert.Contains("no better", Warnings(Ridge, new TensorDataset(Normal(1, 100, 3, 4), Normal(2, 100))));

    [Fact]
    public void A_far_sample_is_named()
    {
        var data = Simulated(Family.Gaussian, [3, 4], 100).Data;
        XOf(data)[17] = XOf(data)[17].Times(1000);
        Assert.Contains("Sample 17 ", Warnings(Ridge, data));
    }

    [Fact]
    public void An_exposure_is_told_from_its_logarithm()
    {
        var exposure = Cycling(100, 20).to(float64).Plus(1);
        var data = new TensorDataset(Normal(1, 100, 2, 2), exposure.Times(3));
        var poisson = Ridge with { Family = Family.Poisson };
        Assert.Contains("exposure", Warnings(poisson, data with { Offset = exposure }));
        Assert.DoesNotContain("exposure", Warnings(poisson, data with { Offset = exposure.Plus(0.5).log() }));
    }

    [Fact]
    public void Entries_in_very_different_units_fit()
    {
        var data = Simulated(Family.Gaussian, [3, 4], 200).Data;
        var mixed = new TensorDataset(XOf(data) * tensor([1e-6, 1, 1e6, 1e3]), data.Y);
        using var model = new Na0ct2Regression().Fit(mixed);

        // The noise has a deviation of 0.3.
        Assert.InRange((model.Predict(mixed.X) - data.Y).std().item<double>(), 0.2, 0.36);
    }

    [Fact]
    public void Resampling_warns_where_its_scheme_cannot_work()
    {
        var person = Counting(12).to(float64).repeat_interleave(5);
        var y = person.Plus(Normal(1, 60).Times(0.01));
        var data = new TensorDataset(y.view(60, 1, 1).Plus(Normal(2, 60, 2, 2).Times(0.1)), y) { Groups = person };
        var within = Resampling.PermutationTest(Ridge, data, 19);
        Assert.Equal(ShuffleScheme.WithinGroups, within.Scheme);
        Assert.Contains(within.Warnings, warning => warning.Contains("barely move"));
        Assert.Equal(0.05, Resampling.PermutationTestBy(ShuffleScheme.BetweenGroups, Ridge, data, 19).PValue, 12);

        using var model = Ridge.Fit(data);
        using var intervals = Resampling.Bootstrap(model, data, 5);
        Assert.Contains(intervals.Warnings, warning => warning.Contains("only 12 groups"));
    }

    private static string Warnings(TensorEstimator estimator, TensorDataset data)
    {
        using var model = estimator.Fit(data);
        return string.Join('\n', model.Summary.Warnings);
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>A sample of weight 0 changes nothing, whatever it holds.</summary>
public class ZeroWeightTests : Scoped
{
    [Theory]
    [MemberData(nameof(MethodNames))]
    public void It_changes_no_methods_fit(string method)
    {
        var (data, padded) = WithAndWithout(Family.Binomial);
        var estimator = MethodCatalog.Named(method) with { Family = Family.Binomial };
        if (estimator is SpikeSlabRegression sampler)
        {
            estimator = sampler with { Draws = 60 };
        }

        AssertSameFit(estimator, data, padded);
    }

    [Fact]
    public void It_changes_no_transform_and_no_fit_of_several_classes()
    {
        var (data, padded) = WithAndWithout(Family.Gaussian);
        AssertSameFit(new Na0ct2Regression { FillMissing = true, Grid = [2, 3] }, data, padded);
        AssertSameFit(new GlmRegression { Regularizer = Regularizer.Ridge, Scaling = Scaling.PerEntry }, data, padded);

        TensorDataset InClasses(TensorDataset some) => some with { Y = some.Y.Above(-0.3).to(float64).Plus(some.Y.Above(0.3).to(float64)) };
        AssertSameFit(new Na0ct2Regression { Family = Family.Multinomial, Ranks = [2, 2] }, InClasses(data), InClasses(padded));
    }

    [Fact]
    public void It_changes_no_held_out_score_and_no_resampling()
    {
        var (data, padded) = WithAndWithout(Family.Gaussian);
        var ridge = new GlmRegression { Regularizer = Regularizer.Ridge };
        using var model = ridge.Fit(data);
        using var bootstrap = Resampling.Bootstrap(model, data, draws: 6);
        using var paddedBootstrap = Resampling.Bootstrap(model, padded, draws: 6);

        Assert.Equal(model.Score(data).Deviance, model.Score(padded).Deviance, 1e-12);
        Assert.Equal(Resampling.CrossValidate(ridge, data).Deviance, Resampling.CrossValidate(ridge, padded).Deviance, 1e-12);
        AssertClose(bootstrap.StandardError, paddedBootstrap.StandardError, 1e-12);
        Assert.Equal(Resampling.PermutationTest(ridge, data, 4).NullScores, Resampling.PermutationTest(ridge, padded, 4).NullScores);
        var comparison = new MethodComparison([ridge]);
        Assert.Equal(comparison.Run(data).Best.Score.Deviance, comparison.Run(padded).Best.Score.Deviance, 1e-12);
    }

    [Fact]
    public void A_summary_still_counts_samples_as_the_caller_does()
    {
        var (_, padded) = WithAndWithout(Family.Gaussian);
        XOf(padded)[40, 0, 0] = Host.Upload([1e6], CPU).squeeze();

        using var model = new BlendRegression().Fit(padded);

        Assert.Equal([40], model.Summary.Clipped.Samples);
    }

    /// <summary>Sixty samples, and the same after twelve of weight 0, half of them huge and half NaN.</summary>
    private static (TensorDataset Data, TensorDataset Padded) WithAndWithout(Family family)
    {
        var (data, _) = Simulated(family, [3, 4], 60);
        var junk = cat([Normal(5, 6, 3, 4).Times(1e4), Normal(6, 6, 3, 4).Times(double.NaN)], 0);
        var padded = new TensorDataset(cat([junk, XOf(data)], 0), cat([data.Y.narrow(0, 0, 12), data.Y], 0))
        {
            Weights = Counting(72).to(float64).Above(11).to(float64),
        };
        return (data, padded);
    }

    private static void AssertSameFit(TensorEstimator estimator, TensorDataset data, TensorDataset padded)
    {
        using var model = estimator.Fit(data);
        using var paddedModel = estimator.Fit(padded);

        AssertClose(model.Predict(data.X), paddedModel.Predict(data.X), 1e-9);
        AssertClose(model.Pattern, paddedModel.Pattern, 1e-9);
        Assert.Equal(model.Summary.Warnings, paddedModel.Summary.Warnings);
    }
}

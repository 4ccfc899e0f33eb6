using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Tuning finds a signal that shows only after many steps without a gain, and an optimum beyond its usual range.</summary>
public class PlateauTests : Scoped
{
    private const int Training = 150;
    private const int Testing = 400;
    private const int Interferents = 8;

    [Theory]
    [InlineData("ridge", Family.Gaussian, 1)]
    [InlineData("ridge", Family.Gaussian, 2)]
    [InlineData("ridge", Family.Binomial, 1)]
    [InlineData("ridge", Family.Multinomial, 1)]
    [InlineData("ridge", Family.NegativeBinomial, 1)]
    [InlineData("lasso", Family.Gaussian, 2)]
    [InlineData("lasso", Family.Multinomial, 1)]
    [InlineData("lasso", Family.Cox, 1)]
    [InlineData("elastic-net", Family.Poisson, 1)]
    [InlineData("scad", Family.Gaussian, 1)]
    [InlineData("scad", Family.Gamma, 1)]
    [InlineData("mcp", Family.Binomial, 1)]
    [InlineData("npls", Family.Gaussian, 1)]
    [InlineData("npls", Family.Multinomial, 1)]
    [InlineData("cp", Family.Gaussian, 1)]
    [InlineData("cp-ridge", Family.Gaussian, 1)]
    [InlineData("tucker", Family.Poisson, 1)]
    [InlineData("tucker-lasso", Family.Gaussian, 1)]
    [InlineData("tucker-elastic-net", Family.Gaussian, 1)]
    public void A_weak_signal_is_found_under_strong_interferents_and_the_reported_settings_give_that_fit_again(
        string method,
        Family family,
        int responses
    )
    {
        var (x, signal) = Mixtures(seed: 1);
        var y = OutcomesOf(family, signal, responses);
        var estimator = MethodCatalog.Named(method) with { Family = family };
        using var model = estimator.Fit(x[..Training], y[..Training]);
        Assert.InRange(Agreement(model, x, signal), 0.85, 1);

        using var again = WithSettings(estimator, model.Summary.Settings).Fit(x[..Training], y[..Training]);
        AssertClose(model.Coefficients, again.Coefficients, 1e-9 * model.Coefficients.Magnitude().max().Read()[0]);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void So_it_is_by_NA0CT2_without_a_prior(bool isFactored)
    {
        var (x, signal) = Mixtures(seed: 1);
        var estimator = new Na0ct2Regression { Ranks = [4, 4], Factored = isFactored };
        using var model = estimator.Fit(x[..Training], OutcomesOf(Family.Gaussian, signal, 1)[..Training]);
        Assert.InRange(Agreement(model, x, signal), 0.85, 1);
    }

    [Theory]
    [InlineData("ridge")]
    [InlineData("mcp")]
    [InlineData("npls")]
    [InlineData("cp-ridge")]
    public void A_search_does_not_depend_on_the_others_in_its_batch(string method)
    {
        var (x, signal) = Mixtures(seed: 2);
        Samples samples = x[..Training];
        Tensor[] outcomes = [OutcomesOf(Family.Gaussian, signal, 1)[..Training], Normal(9, Training), x[..Training].sum([1L, 2])];
        TensorDataset[] sets = [.. outcomes.Select(y => new TensorDataset(samples, y))];
        var estimator = MethodCatalog.Named(method);
        foreach (var (set, fit) in sets.Zip(estimator.FitMany(sets)).Take(2))
        {
            using var alone = estimator.Fit(set);
            AssertClose(alone.Predict(x), fit.Model.Predict(x), 1e-5);
        }
    }

    /// <summary>B has rank 9, and X a condition number of 10,000. N-PLS needs more than 40 components for it.</summary>
    [Theory]
    [InlineData("ridge")]
    [InlineData("lasso")]
    [InlineData("scad")]
    [InlineData("npls")]
    [InlineData("tucker")]
    public void Without_noise_the_search_goes_on_until_it_has_the_truth(string method)
    {
        var deviations = Host.Range(81).Times(-Math.Log(1e4) / 80).exp();
        var mixing = linalg.qr(Normal(1, 81, 81)).Q;
        var x = (Normal(2, 200, 81) * deviations).mm(mixing);
        var truth = mixing.t().mv(Normal(3, 81) / deviations);
        using var model = MethodCatalog.Named(method).Fit(x.view(200, 9, 9), x.mv(truth));
        Assert.InRange(TwoBlock.RelativeError(model.Coefficients.Read(), truth.Read()), 0, 1e-5);
        Assert.Empty(model.Summary.Warnings);
    }

    [Fact]
    public void Ranks_beyond_the_memory_are_warned_of()
    {
        var x = Normal(1, 500, 12, 12);
        var y = x.diagonal(0, 1, 2).sum(1);
        var usual = new CpRegression { FoldCount = 2 };
        var budget = usual.FootprintAt(new Fitting.Dimensions(500, [12, 12], 2, long.MaxValue), [10]).Bytes;
        using var model = (usual with { MemoryBudget = (long)budget }).Fit(x, y);
        Assert.Equal([8], model.Summary.Settings.Ranks);
        Assert.Contains(model.Summary.Warnings, warning => warning.Contains("Higher ranks", StringComparison.Ordinal));
    }

    /// <summary>Samples of 4 × 4 that mix strong patterns with one a thousand times weaker, and the amount of that one.</summary>
    private static (Tensor X, Tensor Signal) Mixtures(ulong seed)
    {
        const int samples = Training + Testing;
        var amounts = Normal(seed, samples, Interferents + 1);
        double[] strengths = [.. Enumerable.Range(0, Interferents).Select(index => Math.Pow(0.7, index)), 1e-3];
        var x = (amounts * Host.Upload(strengths, CPU)).mm(Normal(seed + 10, Interferents + 1, 16));
        return (x.Plus(Normal(seed + 20, samples, 16).Times(1e-5)).view(samples, 4, 4), amounts.select(1, Interferents));
    }

    /// <summary>Outcomes whose linear predictor rises with the signal: that of the last class or response, if there are several.</summary>
    private static Tensor OutcomesOf(Family family, Tensor signal, int responses)
    {
        var noisy = signal.Plus(Normal(7, signal.size(0)).Times(0.5));
        return family switch
        {
            Family.Gaussian => responses == 1 ? noisy : stack([Normal(8, signal.size(0)), noisy], 1),
            Family.Binomial => noisy.Above(0).to(float64),
            Family.Multinomial => noisy.Above(-0.5).to(float64).Plus(noisy.Above(0.5).to(float64)),
            Family.Gamma => noisy.exp(),
            Family.Cox => stack([noisy.neg().exp(), ones_like(noisy)], 1),
            _ => noisy.Plus(1).exp().round(),
        };
    }

    /// <summary>The correlation of ⟨X, B⟩ with the signal in new samples.</summary>
    private static double Agreement(TensorModel model, Tensor x, Tensor signal)
    {
        var predicted = x[Training..].flatten(1).mv(model.Coefficients.reshape(-1, 16).select(0, -1));
        return stack([predicted, signal[Training..]]).corrcoef().Read()[1];
    }

    /// <summary>The options that a user would give after reading a summary.</summary>
    private static TensorEstimator WithSettings(TensorEstimator estimator, FitSettings settings)
    {
        TensorEstimator given = estimator switch
        {
            GlmRegression glm => glm with { Penalty = settings.Penalty },
            CpRegression cp => cp with { Penalty = settings.Penalty, Rank = settings.Ranks[0] },
            TuckerRegression tucker => tucker with { Penalty = settings.Penalty, Ranks = settings.Ranks },
            _ => (NplsRegression)estimator with { Components = (int)settings.Components },
        };
        return given with { Theta = settings.Theta };
    }
}

using NaCT2.Torch.Runtime;
using NaCT2.Torch.Tests;

namespace NaCT2.Torch.Benchmarks;

/// <summary>Simulated data for the parts that real tasks are too noisy to judge. Each figure is a loss, as a geometric mean over seeded repeats.</summary>
internal static class AblationSimulations
{
    private const int Repeats = 30;

    public static OrderedDictionary<string, Func<TensorEstimator, double>> All { get; } =
        new()
        {
            ["paper"] = Paper,
            ["rank 2"] = RankTwo,
            ["blob"] = Blob,
            ["signals"] = Signals,
            ["noise"] = Noise,
        };

    /// <summary>The MSE of B in the paper's three studies.</summary>
    private static double Paper(TensorEstimator method)
    {
        List<double> errors = [];
        foreach (var study in Simulation.All)
        {
            using var scope = NewDisposeScope();
            var datasets = Enumerable.Range(0, Repeats).Select(repeat => study.Draw(seed: 1, repeat).Train);
            var truth = Host.Upload(study.Truth, CPU);
            errors.AddRange(Models(method with { Family = study.Family }, datasets).Select(model => SquaredError(model.Coefficients, truth)));
        }

        return SuiteResult.GeometricMean(errors);
    }

    /// <summary>The MSE of a 16 × 16 B of rank 2, from 200 samples with little noise.</summary>
    private static double RankTwo(TensorEstimator method)
    {
        using var scope = NewDisposeScope();
        var random = new RandomStream(2);
        var truth = NormalTensor.Draw(random, 16, 2).mm(NormalTensor.Draw(random, 2, 16));
        var datasets = Draw(() => NormalTensor.Draw(random, 200, 16, 16), truth, noise: 0.1, random);
        return SuiteResult.GeometricMean(Models(method, datasets).Select(model => SquaredError(model.Coefficients, truth)));
    }

    /// <summary>The MSE of a B that is a wide, tilted Gaussian bump, from 100 images of 32 × 32 whose neighbouring pixels are alike.</summary>
    private static double Blob(TensorEstimator method)
    {
        using var scope = NewDisposeScope();
        var random = new RandomStream(3);
        var positions = Host.Column(Enumerable.Range(-16, 32).Select(position => (double)position), CPU);
        var along = positions.Plus(positions.t()).Times(0.1);
        var across = (positions - positions.t()).Times(0.2);
        var truth = along.Squared().Plus(across.Squared()).Times(-0.5).exp();
        var datasets = Draw(() => nn.functional.avg_pool2d(NormalTensor.Draw(random, 100, 33, 33), [2, 2], [1, 1]), truth, noise: 0.5, random);
        return SuiteResult.GeometricMean(Models(method, datasets).Select(model => SquaredError(model.Coefficients, truth)));
    }

    /// <summary>The MSE of a B that is a wave of its own in each of 8 channels, from 150 series of 32 steps. Each channel has its own units.</summary>
    private static double Signals(TensorEstimator method)
    {
        using var scope = NewDisposeScope();
        var random = new RandomStream(5);
        var times = Host.Upload([.. Enumerable.Range(0, 32).Select(step => step / 8.0)], CPU);
        var truth = (times * NormalTensor.Draw(random, 8, 1)).Plus(NormalTensor.Draw(random, 8, 1)).sin();
        var units = NormalTensor.Draw(random, 8, 1).exp();
        var datasets = Draw(() => nn.functional.avg_pool1d(NormalTensor.Draw(random, 150, 8, 33), 2, 1) * units, truth / units, noise: 0.5, random);
        return SuiteResult.GeometricMean(Models(method, datasets).Select(model => SquaredError(model.Coefficients * units, truth)));
    }

    /// <summary>The expected MSE of predictions from 60 samples of 10 × 12 that tell nothing of y.</summary>
    private static double Noise(TensorEstimator method)
    {
        using var scope = NewDisposeScope();
        var random = new RandomStream(4);
        var datasets = Enumerable.Range(0, 3 * Repeats).Select(_ => new TensorDataset(NormalTensor.Draw(random, 60, 10, 12), NormalTensor.Draw(random, 60)));
        double Risk(TensorModel model) => 1 + (model.Intercept * model.Intercept) + model.Coefficients.Squared().sum().Read()[0];
        return SuiteResult.GeometricMean(Models(method, datasets).Select(Risk));
    }

    /// <summary>The noise's deviation is a share of the signal's.</summary>
    private static IEnumerable<TensorDataset> Draw(Func<Tensor> samples, Tensor truth, double noise, RandomStream random)
    {
        for (var repeat = 0; repeat < Repeats; repeat++)
        {
            var x = samples();
            var signal = x.flatten(1).mv(truth.flatten());
            yield return new TensorDataset(x, signal.Plus(NormalTensor.Draw(random, x.size(0)).Times(noise * signal.std().Read()[0])));
        }
    }

    private static IEnumerable<TensorModel> Models(TensorEstimator method, IEnumerable<TensorDataset> datasets)
    {
        foreach (var fit in method.FitMany([.. datasets]))
        {
            using var model = fit.Model ?? throw fit.Error!;
            yield return model;
        }
    }

    private static double SquaredError(Tensor estimate, Tensor truth) => (estimate.flatten() - truth.flatten()).Squared().mean().Read()[0];
}

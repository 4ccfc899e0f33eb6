using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>A regression with more samples than entries, on which a ridge that stops early, or that clips X, is far from the best.</summary>
/// <param name="Family">The response's family.</param>
/// <param name="Shape">That of a sample.</param>
/// <param name="Samples">How many there are to train on.</param>
/// <param name="Condition">X's largest singular value over its smallest. The signal lies along all of its directions alike.</param>
/// <param name="IsSkewed">Whether X is a mixture of log-normal sources, and not of normal ones.</param>
/// <param name="Noise">Its deviation over the signal's. A family that has noise of its own gets a stronger signal instead.</param>
/// <param name="Seed">Of all draws.</param>
internal sealed record HardDesign(Family Family, long[] Shape, int Samples, double Condition, bool IsSkewed, double Noise, ulong Seed)
{
    private const int TestSamples = 2000;
    private const int Classes = 3;

    // The negative binomial's. Both methods are given it, since deviances under different values cannot be compared.
    private const double Theta = 20;

    // Added to both losses as a share of the null deviance, so that two fits that are exact do not differ by a ratio of roundings.
    private const double Floor = 1e-4;

    /// <summary>The problem of a seed. Successive seeds go through the families.</summary>
    public static HardDesign Draw(int seed)
    {
        var random = new RandomStream((ulong)seed);
        T OneOf<T>(params T[] options) => options[(int)(random.Uniform() * options.Length)];

        var families = Enum.GetValues<Family>();
        var shape = OneOf<long[]>([4, 4], [3, 3, 3], [6, 5], [8, 8]);
        var samples = OneOf(300, 500, 1000);
        return new(families[seed % families.Length], shape, samples, OneOf(1, 30, 1e3, 1e4), OneOf(false, true), OneOf(1, 0.3, 0.03, 0), (ulong)seed);
    }

    /// <summary>The method's deviance on new samples, over that of the tuned ridge, which is solved exactly.</summary>
    public double LossOverRidge(TensorEstimator method)
    {
        using var scope = NewDisposeScope();
        var (training, test, _) = Data();
        double Loss(TensorEstimator estimator)
        {
            using var model = (estimator with { Family = Family, Theta = Family == Family.NegativeBinomial ? Theta : null }).Fit(training);
            return model.Score(test).Deviance;
        }

        var ridge = new GlmRegression { Regularizer = Regularizer.Ridge };
        var floor = Floor * Loss(ridge with { Penalty = 1e9 });
        return (Loss(method) + floor) / (Loss(ridge) + floor);
    }

    /// <summary>The truth is [entries, outputs]. The tensors belong to the current scope.</summary>
    public (TensorDataset Training, TensorDataset Test, Tensor Truth) Data()
    {
        var random = new RandomStream(Seed + 1000);
        var entries = Shape.Product();
        var sources = NormalTensor.Draw(random, Samples + TestSamples, entries);
        sources = IsSkewed ? sources.exp() : sources;
        var scales = Host.Column(Enumerable.Range(0, (int)entries).Select(at => Math.Pow(Condition, -at / (entries - 1.0))), CPU);
        var mixing = linalg.qr(NormalTensor.Draw(random, entries, entries)).Q * scales;

        var weights = NormalTensor.Draw(random, entries, Family == Family.Multinomial ? Classes : 1);
        var signal = sources.mm(weights);
        var size = SignalDeviation() / signal.std().Read()[0];
        var eta = (signal - signal.mean([0], keepdim: true)).Times(size);
        var x = sources.mm(mixing).view([-1, .. Shape]);
        var y = Host.UploadRows(eta.ReadRows().Select(own => Outcome(random, own)), CPU).squeeze(1);
        TensorDataset Part(long first, long count) => new(x.narrow(0, first, count), y.narrow(0, first, count));
        return (Part(0, Samples), Part(Samples, TestSamples), linalg.solve(mixing, weights).Times(size));
    }

    public override string ToString() =>
        $"seed {Seed}: {Text.Name(Family)}, {Samples} {(IsSkewed ? "skewed " : "")}samples of {Text.Shape(Shape)}, condition {Condition}, noise {Noise}";

    private double SignalDeviation() =>
        Family switch
        {
            Family.Binomial or Family.Multinomial or Family.Cox => 2 / Math.Max(Noise, 0.1),
            Family.Gaussian => 1,
            _ => 0.5,
        };

    private double[] Outcome(RandomStream random, double[] eta)
    {
        double Exponential() => random.Gamma(1);
        var meanCount = Math.Exp(eta[0]) * 4 / Math.Pow(Math.Max(Noise, 0.2), 2);
        var gammaShape = 4 / (Noise * Noise);
        return Family switch
        {
            Family.Gaussian => [eta[0] + (Noise * random.Normal())],
            Family.Binomial => [random.Uniform() * (1 + Math.Exp(-eta[0])) < 1 ? 1 : 0],
            Family.Multinomial => [Enumerable.Range(0, Classes).MaxBy(label => eta[label] - Math.Log(Exponential()))],
            Family.Poisson => [Simulation.Arrivals(random, meanCount)],
            Family.NegativeBinomial => [Simulation.Arrivals(random, meanCount * random.Gamma(Theta) / Theta)],
            Family.Gamma => [Math.Exp(eta[0]) * (Noise == 0 ? 1 : random.Gamma(gammaShape) / gammaShape)],
            _ => [Exponential() * Math.Exp(-eta[0]), random.Uniform() < 0.8 ? 1 : 0],
        };
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Simulated 5 × 5 samples with a B of rank one, on which 90% prediction intervals are tried.</summary>
/// <param name="Name">What is special about it.</param>
/// <param name="Family">The response's family.</param>
/// <param name="Samples">How many there are to train on.</param>
/// <param name="Outcome">Draws y for a linear predictor.</param>
/// <param name="GroupSize">A group shares half of the variance of X, and a term of y of variance 1. New samples are of new groups.</param>
internal sealed record IntervalTrial(string Name, Family Family, int Samples, Func<RandomStream, double, double> Outcome, int GroupSize = 1)
{
    private const int Side = 5;
    private const int NewSamples = 100;

    public static IntervalTrial[] All { get; } =
    [
        new("normal noise", Family.Gaussian, 100, Normal),
        new("30 samples", Family.Gaussian, 30, Normal),
        new("log-normal noise", Family.Gaussian, 100, (random, eta) => eta + Math.Exp(random.Normal())),
        new("30 groups of 5", Family.Gaussian, 150, Normal, GroupSize: 5),
        new("12 groups of 15", Family.Gaussian, 180, Normal, GroupSize: 15),
        new("poisson", Family.Poisson, 100, (random, eta) => Simulation.Arrivals(random, Math.Exp(1 + (eta / 2)))),
        new("negative binomial", Family.NegativeBinomial, 100, (random, eta) =>
            Simulation.Arrivals(random, Math.Exp(1 + (eta / 2)) * random.Gamma(3) / 3)
        ),
        new("gamma", Family.Gamma, 100, (random, eta) => Math.Exp(eta / 2) * random.Gamma(2)),
        new("two classes", Family.Binomial, 100, (random, eta) => eta + random.Normal() > 0 ? 1 : 0),
        new("three classes", Family.Multinomial, 100, (random, eta) => Math.Clamp(Math.Round(1 + eta + random.Normal()), 0, 2)),
    ];

    /// <summary>The share of new outcomes that the intervals hold, over all repeats.</summary>
    public double Coverage(TensorEstimator estimator, int repeats)
    {
        using var scope = NewDisposeScope();
        var random = new RandomStream(1);
        var fits = (estimator with { Family = Family }).FitMany(Enumerable.Range(0, repeats).Select(_ => Draw(random, Samples, GroupSize)));
        return fits.Average(fit =>
        {
            using var model = fit.Model ?? throw fit.Error!;
            var test = Draw(random, NewSamples, 1);
            using var interval = model.PredictInterval(test.X);
            var holds = interval.Classes?.gather(1, test.Y.to(int64).unsqueeze(1))
                ?? test.Y.ge(interval.Lower!).logical_and(test.Y.le(interval.Upper!));
            return holds.Read().Average();
        });
    }

    private static double Normal(RandomStream random, double eta) => eta + random.Normal();

    private TensorDataset Draw(RandomStream random, int samples, int together)
    {
        var share = GroupSize > 1 ? 0.5 : 0;
        double[] Normals() => [.. Enumerable.Range(0, (Side * Side) + 1).Select(_ => random.Normal())];
        double[] truth = [.. Enumerable.Range(0, Side * Side).Select(entry => entry / Side < 3 && entry % Side < 3 ? 0.4 : 0)];
        var groups = Enumerable
            .Range(0, samples / together)
            .Select(_ => Normals())
            .SelectMany(group => Enumerable.Repeat(group, together))
            .ToArray();
        var x = Array.ConvertAll(groups, group =>
            Normals().Zip(group[1..], (own, common) => (Math.Sqrt(1 - share) * own) + (Math.Sqrt(share) * common)).ToArray()
        );
        double[] y = [.. x.Zip(groups, (sample, group) => Outcome(random, Spans.Dot(sample, truth) + (2 * share * group[0])))];
        return new TensorDataset(Host.UploadRows(x, CPU).view(samples, Side, Side), Host.Upload(y, CPU))
        {
            Groups = together > 1 ? Host.Upload([.. y.Select((_, sample) => (double)(sample / together))], CPU) : null,
        };
    }
}

using NaCT2.Torch.Arrays;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Evaluation;

/// <summary>A <see cref="BootstrapResult"/> in managed memory.</summary>
internal sealed record Uncertainty(
    long[] Shape,
    double Level,
    int Draws,
    double[] StandardError,
    double[] Lower,
    double[] Upper,
    double[] Importance,
    string[] Warnings
);

/// <summary>The bootstrap, with each draw a vector of weights.</summary>
internal static class Bootstrapping
{
    private const int FewestGroups = 20;

    public static void Check(int draws, double level, Importance importance)
    {
        Require.That(draws >= 2, $"{draws} draws give no standard error. Give 2 or more; 200 is usual.");
        Require.That(level is > 0 and < 1, $"The level is {Text.Number(level)}. Give a number between 0 and 1, such as 0.95.");
        importance.Check();
    }

    /// <summary>Draws of G groups understate the variance by 1/G, and know it to only G − 1 degrees of freedom.</summary>
    public static string[] Caveats(CheckedDataset data) =>
        data.Groups is not null && data.Units.Length is < FewestGroups and var groups
            ?
            [
                $"There are only {groups} groups to draw from, so the intervals are too narrow and cover less often than they say. If the samples of a group are independent, as those of a site may be, use --scheme samples.",
            ]
            : [];

    /// <summary>The coefficients of the numbered draws, fitted by <paramref name="options"/> with what the model chose.</summary>
    public static Replicate[] Draw(
        StoredModel model,
        TensorEstimator options,
        TensorDataset data,
        int[] indices,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        using var scope = NewDisposeScope();
        var observed = model.Checked(data);
        var units = observed.Units;
        var deviance = model.Score(data).Deviance;
        Require.That(
            observed.Counted.Length == model.Summary.SampleCount
                && Math.Abs(deviance - model.Summary.Training.Deviance) <= (1e-2 * deviance) + 1e-6,
            $"These are not the data that the model was fitted to: it had {model.Summary.SampleCount} samples with a mean deviance of {Text.Number(model.Summary.Training.Deviance)}, "
                + $"and these are {observed.Counted.Length} with {Text.Number(deviance)}. Give its training data, with the same weights."
        );
        Require.That(units.Length >= 2, "There is only one group, and so nothing to draw from. Leave out the groups.");

        var draws = Array.ConvertAll(indices, index =>
        {
            var stream = (long)RandomStream.Derive((ulong)data.Stream, index);
            var (random, weights) = (new RandomStream(RandomStream.Derive((ulong)options.Seed, ~stream)), new double[observed.Y.Length]);
            foreach (var sample in units.SelectMany(_ => units[random.Index(units.Length)]))
            {
                weights[sample] += observed.Weights[sample];
            }

            return data with
            {
                Weights = Host.Upload(weights, CPU),
                Stream = stream,
            };
        });
        return
        [
            .. indices.Zip(Fitter.Run(options.Pinned(model.Summary), draws, progress, cancellation), (index, fit) =>
                Replicate.Of(index, fit, refit => refit.MaskedCoefficients.Values)
            ),
        ];
    }

    public static Uncertainty Summarize(HostArray coefficients, IReadOnlyList<Replicate> replicates, double level, Importance importance)
    {
        var draws = replicates.Select(replicate => replicate.Values).OfType<double[]>().ToArray();
        var warnings = Replicate.Warnings(replicates, "draws");
        Require.That(draws.Length >= 2, $"Fewer than two draws could be fitted. {string.Join(" ", warnings)}");
        double[] mean = new double[coefficients.Values.Length],
            counts = new double[mean.Length];
        foreach (var draw in draws)
        {
            Spans.AddScaled(mean, 1.0 / draws.Length, draw);
            Array.ForEach(importance.Positions(draw), entry => counts[entry]++);
        }

        using var scope = NewDisposeScope();
        var quantile = Math.Sqrt(2) * Host.Upload([level], CPU).erfinv().Read()[0];
        double[] errors =
        [
            .. mean.Select(
                (centre, entry) => Math.Sqrt(draws.Sum(draw => (draw[entry] - centre) * (draw[entry] - centre)) / (draws.Length - 1))
            ),
        ];
        double[] End(double side) => [.. coefficients.Values.Zip(errors, (value, error) => value + (side * quantile * error))];
        return new Uncertainty(
            coefficients.Shape,
            level,
            draws.Length,
            errors,
            End(-1),
            End(1),
            [.. counts.Select(count => count / draws.Length)],
            warnings
        );
    }
}

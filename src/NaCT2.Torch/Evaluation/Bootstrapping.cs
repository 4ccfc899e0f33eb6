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
/// <remarks>
/// Refits that shrink as much as the model does gather around its own bias, and their intervals miss. So the refits of a penalized
/// model are relaxed, and the intervals are centred halfway between it and their mean: the one errs towards zero, the other by more noise.
/// </remarks>
internal static class Bootstrapping
{
    private const int FewestGroups = 20;

    // In simulations half the penalty still covers too seldom, and a quarter covers as it says.
    private const double PenaltyShare = 0.25;

    public static bool Relaxes(StoredModel model) => model.Summary.Settings.Penalty > 0;

    public static void Check(int draws, double level, Importance importance)
    {
        Require.That(draws >= 2, $"{draws} draws give no standard error. Give 2 or more; 200 is usual.");
        Require.Level(level);
        importance.Check();
    }

    /// <summary>Why the intervals may cover too seldom. Draws of G groups understate the variance by 1/G, and know it to only G − 1 degrees of freedom.</summary>
    public static string[] Caveats(StoredModel model, CheckedDataset data) =>
        [
            .. data.Groups is not null && data.Units.Length is < FewestGroups and var groups
                ?
                [
                    $"There are only {groups} groups to draw from, so the intervals are too narrow and cover less often than they say. If the samples of a group are independent, as those of a site may be, use --scheme samples.",
                ]
                : (string[])[],
            .. model.Summary.Settings is { Penalty: null } and ({ Weights: not null } or { Cost: not null } or { PriorWeight: not null })
                ?
                [
                    $"The refits of {model.Summary.Method} shrink as much as the model does, so the intervals lean towards zero and cover less often than they say. Those of na0ct2, ridge and lasso allow for that.",
                ]
                : (string[])[],
        ];

    /// <summary>The coefficients of the numbered draws, fitted by <paramref name="options"/> with what the model chose, or else relaxed.</summary>
    public static Replicate[] Draw(
        StoredModel model,
        TensorEstimator options,
        bool relaxed,
        TensorDataset data,
        int[] indices,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        using var scope = NewDisposeScope();
        var observed = model.Checked(data);
        var units = observed.Units;
        model.CheckTraining(data);
        data = model.UnderOwnMask(data);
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
                XWeights = observed.Weights,
                Stream = stream,
            };
        });
        return
        [
            .. indices.Zip(
                Fitter.Trials(
                    relaxed ? options.Relaxed(model.Summary, PenaltyShare) : options.Pinned(model.Summary),
                    draws,
                    progress,
                    cancellation
                ),
                (index, fit) => Replicate.Of(index, fit, refit => refit.Coefficients.Values)
            ),
        ];
    }

    /// <summary>All draws of a model, and their intervals.</summary>
    public static Uncertainty Run(
        StoredModel model,
        TensorDataset data,
        int draws,
        double level,
        Importance importance,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        Check(draws, level, importance);
        var refits = Draw(model, TensorEstimator.Of(model), Relaxes(model), data, [.. Enumerable.Range(0, draws)], progress, cancellation);
        var found = Summarize(model.Coefficients, refits, Relaxes(model), level, importance);
        return found with { Warnings = [.. Caveats(model, model.Checked(data)), .. found.Warnings] };
    }

    public static Uncertainty Summarize(
        HostArray coefficients,
        IReadOnlyList<Replicate> replicates,
        bool relaxed,
        double level,
        Importance importance
    )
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
        double[] centres = relaxed ? [.. coefficients.Values.Zip(mean, (own, refits) => (own + refits) / 2)] : coefficients.Values;
        double[] End(double side) => [.. centres.Zip(errors, (value, error) => value + (side * quantile * error))];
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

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
            .. model.Summary.Settings
                is { Penalty: null }
                    and ({ Weights: not null } or { Cost: not null } or { PriorWeight: not null } or { Components: not null })
                ?
                [
                    $"The refits of {model.Summary.Method} shrink as much as the model does, so the intervals lean towards zero and cover less often than they say. Those of na0ct2, ridge and lasso allow for that.",
                ]
                : (string[])[],
        ];

    /// <summary>The coefficients of the numbered draws, fitted by <paramref name="options"/> with what the model chose, or else relaxed.</summary>
    /// <remarks>They are on the model's grid if <see cref="GridMap.Of"/> gives one. The data must have passed <see cref="StoredModel.CheckTraining"/>.</remarks>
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
        data = model.UnderOwnMask(data);
        var refit = relaxed ? options.Relaxed(model.Summary, PenaltyShare) : options.Pinned(model.Summary);
        if (GridMap.Of(model) is { } map)
        {
            var reduction = Reduction.Of(refit, new PlannedDataset(refit, data), maps: 0, progress.Within(0, 0.3), cancellation);
            Require.That(
                reduction?.Samples.Grid is { } grid
                    && grid.Shape.Concat(grid.Box.First)
                        .Concat(grid.Box.Shape)
                        .SequenceEqual([.. map.Grid.Shape, .. map.Grid.Box.First, .. map.Grid.Box.Shape]),
                "These samples give another grid than the model's. Give its training data in their order."
            );
            (refit, data) = (reduction.Estimator, reduction.Data(data));
        }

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
            .. indices.Zip(Fitter.Trials(refit, draws, progress, cancellation), (index, fit) =>
                Replicate.Of(index, fit, drawn => drawn.Coefficients.Values)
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
        model.CheckTraining(data);
        var refits = Draw(model, TensorEstimator.Of(model), Relaxes(model), data, [.. Enumerable.Range(0, draws)], progress, cancellation);
        var found = Summarize(model.Coefficients, GridMap.Of(model), refits, Relaxes(model), level, importance);
        return found with { Warnings = [.. Caveats(model, model.Checked(data)), .. found.Warnings] };
    }

    public static Uncertainty Summarize(
        HostArray coefficients,
        GridMap? grid,
        IReadOnlyList<Replicate> replicates,
        bool relaxed,
        double level,
        Importance importance
    )
    {
        var draws = replicates.Select(replicate => replicate.Values).OfType<double[]>().ToArray();
        var warnings = Replicate.Warnings(replicates, "draws");
        Require.That(draws.Length >= 2, $"Fewer than two draws could be fitted. {string.Join(" ", warnings)}");

        // Welford's running mean and sum of squares, so that one draw at a time has the size of B.
        var count = coefficients.Values.Length;
        double[] mean = new double[count],
            errors = new double[count],
            shares = new double[count],
            whole = grid is null ? [] : new double[count];
        foreach (var (seen, values) in draws.Index())
        {
            var draw = grid?.Restore(values, whole) ?? values;
            importance.Visit(draw, entry => shares[entry]++);
            for (var entry = 0; entry < count; entry++)
            {
                var step = draw[entry] - mean[entry];
                mean[entry] += step / (seen + 1);
                errors[entry] += step * (draw[entry] - mean[entry]);
            }
        }

        using var scope = NewDisposeScope();
        var quantile = Math.Sqrt(2) * Host.Upload([level], CPU).erfinv().Read()[0];
        var (lower, upper) = (mean, grid is null ? new double[count] : whole);
        for (var entry = 0; entry < count; entry++)
        {
            var centre = relaxed ? (coefficients.Values[entry] + mean[entry]) / 2 : coefficients.Values[entry];
            (errors[entry], shares[entry]) = (Math.Sqrt(errors[entry] / (draws.Length - 1)), shares[entry] / draws.Length);
            (lower[entry], upper[entry]) = (centre - (quantile * errors[entry]), centre + (quantile * errors[entry]));
        }

        return new Uncertainty(coefficients.Shape, level, draws.Length, errors, lower, upper, shares, warnings);
    }
}

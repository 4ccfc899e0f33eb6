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
    // Draws of G groups understate the variance by 1/G, and know it to only G − 1 degrees of freedom.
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

    /// <summary>Why the intervals may cover too seldom.</summary>
    public static string[] Caveats(StoredModel model, CheckedDataset data)
    {
        List<string> caveats = [];
        if (data.Groups is not null && data.Units.Length < FewestGroups)
        {
            caveats.Add(
                $"There are only {data.Units.Length} groups to draw from, so the intervals are too narrow and cover less often than they say. If the samples of a group are independent, as those of a site may be, use `Groups = null`."
            );
        }

        if (data is { Groups: null, Given.Persons: { } persons })
        {
            caveats.Add(
                $"Several rows have the same '{persons.Identifier}', but were drawn as if they were independent, so the intervals may be too narrow. Give that column as `Groups`."
            );
        }

        if (model.Summary.IsInTimeOrder == true && data.Groups is null)
        {
            caveats.Add(
                "The model was fitted in the order of time, but the draws take the samples as independent, so the intervals may be too narrow. Give whole stretches of time as `Groups`."
            );
        }

        var settings = model.Summary.Settings;
        var shrinksOtherwise = settings is not { Weights: null, Cost: null, PriorWeight: null, Components: null };
        if (settings.Penalty is null && shrinksOtherwise)
        {
            caveats.Add(
                $"The refits of {model.Summary.Method} shrink as much as the model does, so the intervals lean towards zero and cover less often than they say. Those of na0ct2, ridge and lasso allow for that."
            );
        }

        return [.. caveats];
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

    /// <summary>The coefficients of the numbered draws, fitted by <paramref name="options"/> with what the model chose, or else relaxed.</summary>
    /// <remarks>They are on the model's grid if <see cref="GridMap.Of"/> gives one. The data must have passed <see cref="ModelScoring.CheckTraining"/>.</remarks>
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
        var observed = model.Checked(model.UnderOwnMask(data));
        Require.That(
            observed.Times is null,
            "The bootstrap draws samples as if their order did not matter, so it cannot respect `Time`. Leave it out, and give whole stretches of time as `Groups`."
        );
        var units = observed.Units;
        Require.That(units.Length >= 2, "There is only one group, and so nothing to draw from. Leave out the groups.");

        var refit = relaxed ? options.Relaxed(model.Summary, PenaltyShare) : options.Pinned(model.Summary);
        var draws = Array.ConvertAll(indices, index => Drawn(observed, units, options.Seed, index));
        if (GridMap.Of(model) is not { } map)
        {
            var models = Fitter.Run(refit, draws, FitPurpose.Predict, progress, cancellation);
            return [.. indices.Zip(models, (index, result) => Replicate.Of(index, result, drawn => drawn.Coefficients.Values))];
        }

        var onGrid = Fitter.Run(refit, draws, FitPurpose.Estimate, progress, cancellation);
        Require.That(
            onGrid.All(result => result.Fit is null || result.Fit.Summary.Grid?.Is(map.Grid) == true),
            "These samples give another grid than the model's. Give its training data in their order."
        );
        return [.. indices.Zip(onGrid, (index, result) => Replicate.OfFit(index, result, fit => fit.Coefficients!.Values))];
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
        double[][] draws = [.. replicates.Select(replicate => replicate.Values).OfType<double[]>()];
        var warnings = Replicate.Warnings(replicates, "draws");
        Require.That(draws.Length >= 2, $"Fewer than two draws could be fitted. {string.Join(" ", warnings)}");

        // Welford's running mean and sum of squares, so that one draw at a time has the size of B.
        var count = coefficients.Values.Length;
        var means = new double[count];
        var squares = new double[count];
        var timesImportant = new double[count];
        var buffer = new double[count];
        foreach (var (seen, values) in draws.Index())
        {
            var draw = grid?.Restore(values, buffer) ?? values;
            importance.Visit(draw, entry => timesImportant[entry]++);
            for (var entry = 0; entry < count; entry++)
            {
                var step = draw[entry] - means[entry];
                means[entry] += step / (seen + 1);
                squares[entry] += step * (draw[entry] - means[entry]);
            }
        }

        // The results take over those four arrays, as each is over 100 MB for a scan.
        var result = new Uncertainty(coefficients.Shape, level, draws.Length, squares, means, buffer, timesImportant, warnings);
        var quantile = NormalQuantile(level);
        for (var entry = 0; entry < count; entry++)
        {
            var centre = relaxed ? (coefficients.Values[entry] + means[entry]) / 2 : coefficients.Values[entry];
            var error = Math.Sqrt(squares[entry] / (draws.Length - 1));
            result.StandardError[entry] = error;
            result.Lower[entry] = centre - (quantile * error);
            result.Upper[entry] = centre + (quantile * error);
            result.Importance[entry] = timesImportant[entry] / draws.Length;
        }

        return result;
    }

    /// <summary>One draw of the units, with replacement. All draws share the transforms of the whole X.</summary>
    private static TensorDataset Drawn(CheckedDataset observed, int[][] units, long seed, int index)
    {
        var stream = (long)RandomStream.Derive((ulong)observed.Given.Stream, index);
        var random = new RandomStream(RandomStream.Derive((ulong)seed, ~stream));
        var weights = new double[observed.Y.Length];
        for (var drawn = 0; drawn < units.Length; drawn++)
        {
            foreach (var sample in units[random.Index(units.Length)])
            {
                weights[sample] += observed.Weights[sample];
            }
        }

        return observed.Given with { Weights = Host.Upload(weights, CPU), XWeights = observed.Weights, Stream = stream };
    }

    /// <summary>The z within which the normal distribution has the share <paramref name="level"/>.</summary>
    private static double NormalQuantile(double level)
    {
        using var scope = NewDisposeScope();
        return Math.Sqrt(2) * Host.Upload([level], CPU).erfinv().Read()[0];
    }
}

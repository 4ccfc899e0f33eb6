using NaCT2.Torch.Algebra;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reports;

/// <summary>The plots of a model's decomposition, and of how its fit went.</summary>
internal sealed class FitFigures(StoredModel model)
{
    private const int ShownColumns = 4;

    private FitSummary Summary => model.Summary;

    public Figure Core()
    {
        double[] magnitudes = [.. model.Core.Values.Select(Math.Abs).Where(value => value > 0).OrderDescending().Take(500)];
        return Plots.Of(
            new Chart(
                "core",
                "The core's magnitudes",
                "entry, from the largest",
                "magnitude",
                [Series.Trace("", magnitudes) with { Marks = true }]
            )
            {
                LogY = true,
                Caption =
                    $"{Summary.CoreEntries - Summary.CoreZeros} of {Summary.CoreEntries} entries are not zero{(Summary.CoreEntries - Summary.CoreZeros > 500 ? "; the largest 500 are shown" : "")}.",
            }
        );
    }

    /// <summary>For each mode, the columns that carry the most of the core.</summary>
    public IEnumerable<Figure> Factors() =>
        model.Factors.Select(
            (factor, mode) =>
            {
                using var scope = NewDisposeScope();
                var (energies, columns) = (
                    model.Core.ToTensor(CPU).unsqueeze(0).Unfold(mode).Squared().sum(2).Read(),
                    factor.ToTensor(CPU).t().ReadRows()
                );
                var used = energies.Select(energy => energy > 0).Positions();
                double[] positions = [.. columns[0].Select((_, at) => (double)at)];
                return Plots.Of(
                    new Chart(
                        $"factor-{mode}",
                        model.Outputs > 1 && mode == 0 ? "Factor of the classes or responses" : $"Factor of {model.ModeNames()[mode]}",
                        "position",
                        "loading",
                        [
                            .. used.OrderByDescending(column => energies[column])
                                .Take(ShownColumns)
                                .Select(column => new Series($"col. {column}", positions, columns[column])),
                        ]
                    )
                    {
                        Caption =
                            $"The core uses {used.Length} of its {energies.Length} columns{(used.Length > ShownColumns ? $"; these {ShownColumns} carry the most" : "")}.",
                    }
                );
            }
        );

    public Figure? Loss() =>
        model.Find(ArrayNames.Loss) is not { Values.Length: > 0 } loss
            ? null
            : Plots.Of(
                new Chart(
                    "loss",
                    "Loss trace",
                    Summary.Form == Na0ct2Form.Factored || Summary.Form is null ? "sweep" : "iteration",
                    model.Options is LowRankEstimator ? "deviance + 2 × penalty" : "deviance",
                    [
                        Series.Trace("raw", loss.Values),
                        .. model.Find(ArrayNames.SmoothedLoss) is { } smoothed ? [Series.Trace("smoothed", smoothed.Values)] : (Series[])[],
                    ]
                )
                {
                    LogY = loss.Values.Min() > 0 && loss.Values.Max() > 20 * loss.Values.Min(),
                    Caption = Summary.SparsityCost is null
                        ? "On the training data."
                        : "Against the blend's own predictions of the training data.",
                }
            );

    /// <summary>The score against the setting that varies the most, with a line for each combination of the others.</summary>
    public Figure? Tuning()
    {
        static (string Name, double? Value)[] Varied(FitSettings settings) =>
            [
                .. settings.Numbers.Where(number => number.Name is not ("noise rows" or "ridge share" or "theta")),
                ("rank", settings.Ranks?.Max()),
            ];
        var points = Summary.TuningCurve;
        if (points.Count < 2)
        {
            return null;
        }

        if (points[0].Settings.PriorSteps is not null)
        {
            return PriorScores(points);
        }

        var counts = Varied(points[0].Settings)
            .Select((_, setting) => points.Select(point => Varied(point.Settings)[setting].Value).Distinct().Count())
            .ToArray();
        var axis = Array.IndexOf(counts, counts.Max());
        string Others(FitSettings settings) =>
            string.Join(
                ", ",
                Varied(settings)
                    .Where((_, setting) => setting != axis && counts[setting] > 1)
                    .Select(number => $"{number.Name} {Text.Number(number.Value, 3)}")
            );
        double At(TuningPoint point) => Varied(point.Settings)[axis].Value ?? double.NaN;
        var lines = points
            .GroupBy(point => Others(point.Settings))
            .OrderBy(line => line.Min(point => point.Score))
            .Take(ShownColumns)
            .Select(line => line.OrderBy(At).ToArray())
            .Select(line => new Series(Others(line[0].Settings), [.. line.Select(At)], [.. line.Select(point => point.Score)]));

        // NA0CT2's final ridge is lighter than that of its folds.
        var final = Varied(Summary.Settings);
        var chosen = points
            .OrderBy(point => Varied(point.Settings).Zip(final).Count(pair => pair.First != pair.Second))
            .Take(1)
            .Select(point => new Series("chosen", [At(point)], [point.Score]) { Marks = true });
        return Plots.Of(
            new Chart(
                "tuning",
                "Tuning curve",
                Varied(points[0].Settings)[axis].Name,
                Summary.Tuning is NaCT2.Torch.Tuning.CrossValidation ? "held-out deviance" : $"{Summary.Tuning} / n".ToUpperInvariant(),
                [.. lines, .. chosen]
            )
            {
                LogX = true,
                LogY = points.Min(point => point.Score) > 0 && points.Max(point => point.Score) > 20 * points.Min(point => point.Score),
                Caption = Summary.Form is null
                    ? "Lower is better."
                    : "Lower is better. The very lowest score is partly luck, so the choice is made among those near it.",
            }
        );
    }

    /// <summary>A row for each prior, and for each sparse core of their blend.</summary>
    private static Figure PriorScores(IReadOnlyList<TuningPoint> points)
    {
        static string Label(FitSettings settings) =>
            settings.FreeEntries is { } free
                ? $"{free} free core entries"
                : (settings.Prior != Prior.Standardized && settings.PriorSteps![0].Prior == Prior.Standardized ? "standardized, " : "")
                    + Text.Name(settings.Prior!)
                    + (settings.PriorSteps!.Count(step => step.Prior == settings.Prior) is > 1 and var round ? $", round {round}" : "");
        var scores = new Series("", [.. points.Select(point => point.Score)], [.. points.Select((_, row) => (double)-row)])
        {
            Marks = true,
            Errors = [.. points.Select(point => point.StandardError ?? double.NaN)],
        };
        return Plots.Of(
            new Chart("tuning", "The candidates", "held-out deviance", "", [scores])
            {
                Categories = [.. points.Select(point => Label(point.Settings))],
                Caption = "Lower is better. Each prior is at its best penalty, with a bar of one standard error.",
            }
        );
    }
}

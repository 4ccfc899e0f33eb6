using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reports;

/// <summary>The charts of predictions against their outcomes.</summary>
internal sealed class PredictionCharts(StoredModel model, Predictions predictions)
{
    private const int MostCurves = 7;

    private readonly double[][] _means = predictions.Means(model.Likelihood);

    private double[] Y => predictions.Y[0];

    private double[] Weights => predictions.Weights;

    public IEnumerable<Chart> All() =>
        model.Summary switch
        {
            { Family: Family.Binomial } =>
            [
                .. Roc([("", predictions.Eta[0], Y)], ""),
                Calibration(_means[0], Y, "predicted probability", "observed share"),
            ],
            { Family: Family.Multinomial } => Classes(),
            { Family: Family.Cox } => Survival(),
            { ResponseNames: { } names } => names.Select((name, output) => Scatter($"predictions-{output}", $": {name}", output)),
            _ => [Scatter("predictions", "", 0), Calibration(_means[0], Y, "mean predicted", "mean observed")],
        };

    private static Chart AgainstDiagonal(string name, string title, string xLabel, string yLabel, Series points, string caption)
    {
        double[] range = [points.X.Concat(points.Y).Min(), points.X.Concat(points.Y).Max()];
        return new Chart(name, title, xLabel, yLabel, [points with { Marks = true }, new("", range, range) { IsGuide = true }])
        {
            Caption = $"{caption}On the dashed line they are equal.",
        };
    }

    /// <summary>The samples in equal parts, from the lowest score on. Ties stay together.</summary>
    private static int[][] Parts(double[] scores, int count)
    {
        double[] sorted = [.. scores.Order()];
        double[] cuts = [.. Enumerable.Range(1, count - 1).Select(cut => sorted[cut * sorted.Length / count])];
        return
        [
            .. Enumerable
                .Range(0, scores.Length)
                .GroupBy(sample => cuts.Count(cut => cut <= scores[sample]))
                .OrderBy(part => part.Key)
                .Select(part => part.ToArray()),
        ];
    }

    private Chart Scatter(string name, string suffix, int output) =>
        AgainstDiagonal(
            name,
            "Predicted against observed" + suffix,
            "observed",
            "predicted",
            new("", predictions.Y[output], _means[output]),
            ""
        );

    private IEnumerable<Chart> Roc(IEnumerable<(string Label, double[] Scores, double[] Y)> classes, string caption)
    {
        var curves = classes
            .Select(one =>
                Metrics.Roc(one.Scores, one.Y, Weights) is { } curve
                    ? new Series(one.Label, [.. curve.Select(point => point.False)], [.. curve.Select(point => point.True)])
                    : null
            )
            .OfType<Series>();
        return curves
            .Chunk(MostCurves)
            .Select(
                (some, part) =>
                    new Chart(
                        part == 0 ? "roc" : $"roc-{part}",
                        "ROC curve",
                        "false positive rate",
                        "true positive rate",
                        [.. some, new("", [0, 1], [0, 1]) { IsGuide = true }]
                    )
                    {
                        Caption = $"{caption}The dashed line is chance.",
                    }
            );
    }

    private Chart Calibration(double[] predicted, double[] observed, string xLabel, string yLabel)
    {
        var parts = Parts(predicted, Math.Clamp(predicted.Length / 15, 2, 10));
        var outcomes = Array.ConvertAll(parts, part => Mean(observed, part));
        Series points = new("", [.. parts.Select(part => Mean(predicted, part).Mean)], [.. outcomes.Select(one => one.Mean)])
        {
            Errors = [.. outcomes.Select(one => one.StandardError)],
        };
        return AgainstDiagonal(
            "calibration",
            "Calibration",
            xLabel,
            yLabel,
            points,
            "Each point is a set of samples with like predictions, with a bar of one standard error. "
        );
    }

    private (double Mean, double StandardError) Mean(double[] values, int[] samples) =>
        Metrics.Mean([.. samples.Select(sample => values[sample])], [.. samples.Select(sample => Weights[sample])], null);

    private IEnumerable<Chart> Classes()
    {
        var guesses = Y.Select((_, sample) => _means.Select((own, code) => (Chance: own[sample], Code: code)).Max()).ToArray();
        return
        [
            .. Roc(
                model.Summary.ClassLabels!.Select((label, code) => (label, _means[code], Array.ConvertAll(Y, y => y == code ? 1.0 : 0))),
                "Each class against the others. "
            ),
            Calibration(
                [.. guesses.Select(guess => guess.Chance)],
                [.. guesses.Zip(Y, (guess, y) => guess.Code == y ? 1.0 : 0)],
                "probability of the predicted class",
                "share that is right"
            ),
        ];
    }

    private IEnumerable<Chart> Survival()
    {
        var thirds = Parts(_means[0], 3);
        string[] names = thirds.Length == 3 ? ["low risk", "middle", "high risk"] : ["lower risk", "higher risk"];
        Series[] curves = [.. thirds.Zip(names, KaplanMeier)];
        var byRisk = new Chart("survival", "Survival by thirds of risk", "time", "survival", curves)
        {
            Caption = "Kaplan–Meier curves of the samples in each third of the predicted risk.",
        };

        var events = model.Arrays[ArrayNames.BaselineTimes].Values;
        var known = model.Find(ArrayNames.BaselineStrata)?.Values;
        if (known is not null && !predictions.Strata!.All(known.Contains))
        {
            return [byRisk];
        }

        var time = events.Order().ElementAt(events.Length / 2);
        var predicted = model.Survival(Host.Upload(predictions.Eta[0], CPU), [time], known is null ? null : predictions.Strata).Read();
        Series points = new(
            "",
            [.. thirds.Select(third => Mean(predicted, third).Mean)],
            [.. curves.Select(curve => curve.Y[Array.FindLastIndex(curve.X, step => step <= time)])]
        );
        return
        [
            byRisk,
            AgainstDiagonal(
                "calibration",
                "Calibration",
                "predicted survival",
                "observed survival",
                points,
                $"Each third of risk at time {Text.Number(time)}, the middle one of the events' times. "
            ),
        ];
    }

    private Series KaplanMeier(int[] samples, string label)
    {
        List<double> times = [0],
            survival = [1];
        Queue<int> waiting = new(samples.OrderBy(sample => predictions.EntryTimes?[sample]));
        var atRisk = 0.0;
        foreach (var tied in samples.GroupBy(sample => Y[sample]).OrderBy(tied => tied.Key))
        {
            while (waiting.TryPeek(out var next) && !(predictions.EntryTimes?[next] >= tied.Key))
            {
                atRisk += Weights[waiting.Dequeue()];
            }

            times.AddRange(tied.Key, tied.Key);
            survival.AddRange(
                survival[^1],
                survival[^1] * Math.Max(0, 1 - (tied.Sum(sample => predictions.Y[1][sample] * Weights[sample]) / atRisk))
            );
            atRisk -= tied.Sum(sample => Weights[sample]);
        }

        return new Series(label, [.. times], [.. survival]);
    }
}

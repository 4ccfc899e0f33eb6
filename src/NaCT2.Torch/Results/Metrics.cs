using System.Text.Json.Serialization;
using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>How well predictions match outcomes. All means are weighted.</summary>
public sealed record Metrics
{
    [JsonConstructor]
    internal Metrics() { }

    /// <summary>The number of samples that were scored.</summary>
    public long SampleCount { get; init; }

    /// <summary>The share that is misclassified for classes, 1 − concordance for Cox, and otherwise the mean absolute error. Joint responses each count in units of their deviation, here and below.</summary>
    public double Error { get; init; }

    /// <summary>The standard error of <see cref="Error"/>, by group where there are groups.</summary>
    public double StandardError { get; init; }

    /// <summary>The mean deviance.</summary>
    public double Deviance { get; init; }

    /// <summary>The root of the mean squared error of the mean response.</summary>
    public double RootMeanSquaredError { get; init; }

    /// <summary>The area under the ROC curve, for a binomial response with both classes.</summary>
    public double? AreaUnderCurve { get; init; }

    /// <summary>For several classes, the mean over them of the share that is misclassified.</summary>
    public double? BalancedError { get; init; }

    /// <summary>For several classes, the weight of the samples in each true class (the row) and predicted class (the column).</summary>
    public IReadOnlyList<IReadOnlyList<double>>? Confusion { get; init; }

    /// <summary>For Cox, Harrell's concordance: the share of comparable pairs in which the earlier event has the higher risk. Null if there is no such pair.</summary>
    public double? Concordance { get; init; }

    /// <summary>For joint responses, the root of each one's mean squared error, in its own units.</summary>
    public IReadOnlyList<double>? ResponseErrors { get; init; }

    /// <summary>Scores linear predictors in the units of y, each sample counting by its entry in <paramref name="weights"/>.</summary>
    internal static Metrics Of(Likelihood likelihood, double[] eta, CheckedDataset observed, double[] weights)
    {
        if (likelihood.OutcomeKind == OutcomeKind.Survival)
        {
            return SurvivalMetrics.Of(likelihood, eta, observed, weights);
        }

        if (likelihood.Outputs > 1)
        {
            return OutputMetrics.Of(likelihood, eta, observed, weights);
        }

        using var scope = NewDisposeScope();
        var predictor = Host.Upload(eta, CPU);
        var y = Host.Upload(observed.Y, CPU);
        var (error, standardError) = Mean(likelihood.Error(predictor, y).Read(), weights, observed.Groups);
        var squaredErrors = (likelihood.Mean(predictor) - y).Squared().Read();
        return new Metrics
        {
            SampleCount = weights.Count(weight => weight > 0),
            Error = error,
            StandardError = standardError,
            Deviance = Mean(likelihood.Deviance(predictor, y).Read(), weights, null).Mean,
            RootMeanSquaredError = Math.Sqrt(Mean(squaredErrors, weights, null).Mean),
            AreaUnderCurve = likelihood.OutcomeKind == OutcomeKind.TwoClasses ? AreaUnder(Roc(eta, observed.Y, weights)) : null,
        };
    }

    /// <summary>A weighted mean and its standard error, with each group as one independent unit. A value of weight 0 may be anything.</summary>
    internal static (double Mean, double StandardError) Mean(double[] values, double[] weights, int[]? groups)
    {
        var totalWeight = 0.0;
        var sum = 0.0;
        for (var sample = 0; sample < values.Length; sample++)
        {
            if (weights[sample] > 0)
            {
                totalWeight += weights[sample];
                sum += weights[sample] * values[sample];
            }
        }

        var mean = sum / totalWeight;
        var deviationOfUnit = new double[values.Length];
        var isUnit = new bool[values.Length];
        for (var sample = 0; sample < values.Length; sample++)
        {
            if (weights[sample] > 0)
            {
                var unit = groups?[sample] ?? sample;
                deviationOfUnit[unit] += weights[sample] * (values[sample] - mean) / totalWeight;
                isUnit[unit] = true;
            }
        }

        double units = isUnit.AsSpan().Count(true);
        if (units == 1 && groups is not null)
        {
            // One group has no spread to measure.
            return Mean(values, weights, null);
        }

        return (mean, Math.Sqrt(Spans.Dot(deviationOfUnit, deviationOfUnit) * units / Math.Max(units - 1, 1)));
    }

    /// <summary>The rates of false and true positives as the threshold falls; null with one class.</summary>
    internal static (double False, double True)[]? Roc(double[] scores, double[] y, double[] weights)
    {
        int[] order = [.. Enumerable.Range(0, scores.Length)];
        Array.Sort(Array.ConvertAll(scores, score => -score), order);
        List<(double False, double True)> counts = [(0, 0)];
        var negatives = 0.0;
        var positives = 0.0;
        for (var place = 0; place < order.Length; place++)
        {
            var sample = order[place];
            negatives += weights[sample] * (1 - y[sample]);
            positives += weights[sample] * y[sample];
            var isLastOfTies = place + 1 == order.Length || scores[order[place + 1]] != scores[sample];
            if (isLastOfTies)
            {
                counts.Add((negatives, positives));
            }
        }

        return negatives > 0 && positives > 0 ? [.. counts.Select(point => (point.False / negatives, point.True / positives))] : null;
    }

    internal string Describe(Family family)
    {
        var likelihood = Likelihood.Of(family);
        if (likelihood.IsOfClasses)
        {
            return $"{Text.Percent(Error)} misclassified (± {Text.Percent(StandardError)})";
        }

        if (likelihood.OutcomeKind == OutcomeKind.Survival)
        {
            return Concordance is null
                ? "no pair of samples can be compared"
                : $"{Text.Percent(Error)} of pairs in the wrong order (± {Text.Percent(StandardError)}); concordance {Text.Number(Concordance, 3)}";
        }

        var units = ResponseErrors is null ? "" : ", in each response's deviations";
        return $"{Text.Number(Error)} mean absolute error (± {Text.Number(StandardError, 2)}){units}";
    }

    /// <summary>By the trapezoid rule.</summary>
    private static double? AreaUnder((double False, double True)[]? curve) =>
        curve?.Zip(curve.Skip(1), (left, right) => (right.False - left.False) * (left.True + right.True) / 2).Sum();
}

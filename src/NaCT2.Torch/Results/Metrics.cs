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
        Tensor predictor = Host.Upload(eta, CPU),
            y = Host.Upload(observed.Y, CPU);
        var (error, standardError) = Mean(likelihood.Error(predictor, y).Read(), weights, observed.Groups);
        return new Metrics
        {
            SampleCount = weights.Count(weight => weight > 0),
            Error = error,
            StandardError = standardError,
            Deviance = Mean(likelihood.Deviance(predictor, y).Read(), weights, null).Mean,
            RootMeanSquaredError = Math.Sqrt(Mean((likelihood.Mean(predictor) - y).Squared().Read(), weights, null).Mean),
            AreaUnderCurve =
                likelihood.OutcomeKind == OutcomeKind.TwoClasses && Roc(eta, observed.Y, weights) is { } curve
                    ? curve.Zip(curve.Skip(1), (left, right) => (right.False - left.False) * (left.True + right.True) / 2).Sum()
                    : null,
        };
    }

    /// <summary>A weighted mean and its standard error, with each group as one independent unit.</summary>
    internal static (double Mean, double StandardError) Mean(double[] values, double[] weights, int[]? groups)
    {
        double total = 0,
            sum = 0;
        for (var i = 0; i < values.Length; i++)
        {
            (total, sum) = weights[i] > 0 ? (total + weights[i], sum + (weights[i] * values[i])) : (total, sum);
        }

        var (deviations, counted) = (new double[values.Length], new bool[values.Length]);
        for (var i = 0; i < values.Length; i++)
        {
            if (weights[i] > 0)
            {
                deviations[groups?[i] ?? i] += weights[i] * (values[i] - (sum / total)) / total;
                counted[groups?[i] ?? i] = true;
            }
        }

        double units = counted.AsSpan().Count(true);
        return units == 1 && groups is not null
            ? Mean(values, weights, null)
            : (sum / total, Math.Sqrt(Spans.Dot(deviations, deviations) * units / Math.Max(units - 1, 1)));
    }

    /// <summary>The rates of false and true positives as the threshold falls; null with one class.</summary>
    internal static (double False, double True)[]? Roc(double[] scores, double[] y, double[] weights)
    {
        List<(double False, double True)> curve = [(0, 0)];
        var order = Enumerable.Range(0, scores.Length).ToArray();
        Array.Sort([.. scores.Select(score => -score)], order);
        for (var rank = 0; rank < order.Length; rank++)
        {
            var i = order[rank];
            if (rank == 0 || scores[i] != scores[order[rank - 1]])
            {
                curve.Add(curve[^1]);
            }

            curve[^1] = (curve[^1].False + (weights[i] * (1 - y[i])), curve[^1].True + (weights[i] * y[i]));
        }

        var (negatives, positives) = curve[^1];
        return negatives > 0 && positives > 0 ? [.. curve.Select(point => (point.False / negatives, point.True / positives))] : null;
    }

    internal string Describe(Family family) =>
        family switch
        {
            Family.Binomial or Family.Multinomial => $"{Text.Percent(Error)} misclassified (± {Text.Percent(StandardError)})",
            Family.Cox when Concordance is null => "no pair of samples can be compared",
            Family.Cox =>
                $"{Text.Percent(Error)} of pairs in the wrong order (± {Text.Percent(StandardError)}); concordance {Text.Number(Concordance, 3)}",
            _ =>
                $"{Text.Number(Error)} mean absolute error (± {Text.Number(StandardError, 2)}){(ResponseErrors is null ? "" : ", in each response's deviations")}",
        };
}

using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>The metrics of several classes, or of joint responses.</summary>
internal static class OutputMetrics
{
    public static Metrics Of(Likelihood likelihood, double[] eta, CheckedDataset observed, double[] weights)
    {
        double Mean(Tensor values) => Metrics.Mean(values.Read(), weights, null).Mean;

        using var scope = NewDisposeScope();
        var outputs = likelihood.Outputs;
        var scales = observed.Response.Scales;
        var y = Host.Upload(observed.Response.Rows, CPU, outputs, weights.Length);
        var predictor = Host.Upload(eta, CPU, outputs, weights.Length);
        if (scales is not null)
        {
            predictor /= Host.Column(scales, CPU);
        }

        var residuals = likelihood.Mean(predictor.flatten()).view(outputs, -1) - y;
        double[] meanSquares = [.. residuals.Squared().unbind(0).Select(Mean)];
        var common = new Metrics
        {
            SampleCount = weights.Count(weight => weight > 0),
            Deviance = Mean(likelihood.Deviance(predictor.flatten(), y.flatten()).view(outputs, -1).sum([0L])),
            RootMeanSquaredError = Math.Sqrt(meanSquares.Average()),
        };
        if (scales is null)
        {
            return OfClasses(common, predictor.argmax(0).Read(), observed, weights);
        }

        var (error, standardError) = Metrics.Mean(residuals.Magnitude().mean([0]).Read(), weights, observed.Groups);
        return common with
        {
            Error = error,
            StandardError = standardError,
            ResponseErrors = [.. scales.Zip(meanSquares, (scale, meanSquare) => scale * Math.Sqrt(meanSquare))],
        };
    }

    private static Metrics OfClasses(Metrics common, double[] predicted, CheckedDataset observed, double[] weights)
    {
        double[][] confusion = [.. Enumerable.Range(0, observed.Outputs).Select(_ => new double[observed.Outputs])];
        var mistakes = new double[weights.Length];
        for (var sample = 0; sample < weights.Length; sample++)
        {
            confusion[(int)observed.Y[sample]][(int)predicted[sample]] += weights[sample];
            mistakes[sample] = predicted[sample] == observed.Y[sample] ? 0 : 1;
        }

        var (error, standardError) = Metrics.Mean(mistakes, weights, observed.Groups);
        var presentClasses = confusion.Select(row => row.Sum() > 0).Positions();
        return common with
        {
            Error = error,
            StandardError = standardError,
            Confusion = confusion,
            BalancedError = presentClasses.Average(code => 1 - (confusion[code][code] / confusion[code].Sum())),
        };
    }
}

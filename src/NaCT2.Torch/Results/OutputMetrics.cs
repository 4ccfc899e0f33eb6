using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>The metrics of several classes, or of joint responses.</summary>
internal static class OutputMetrics
{
    public static Metrics Of(Likelihood likelihood, double[] eta, CheckedDataset observed, double[] weights)
    {
        using var scope = NewDisposeScope();
        var (outputs, scales) = (likelihood.Outputs, observed.Response.Scales);
        Tensor predictor = Host.Upload(eta, CPU, outputs, weights.Length),
            y = Host.Upload(observed.Response.Rows, CPU, outputs, weights.Length);
        predictor = scales is null ? predictor : predictor / Host.Column(scales, CPU);
        var residuals = likelihood.Mean(predictor.flatten()).view(outputs, -1) - y;
        double Mean(Tensor values) => Metrics.Mean(values.Read(), weights, null).Mean;

        double[] predicted = predictor.argmax(0).Read(),
            squares = [.. residuals.Squared().unbind(0).Select(Mean)];
        double[] errors = scales is null
            ? [.. predicted.Zip(observed.Y, (guess, truth) => guess == truth ? 0.0 : 1)]
            : residuals.Magnitude().mean([0]).Read();
        var (error, standardError) = Metrics.Mean(errors, weights, observed.Groups);
        var confusion = scales is null ? Confusion(outputs, observed.Y, predicted, weights) : null;
        return new Metrics
        {
            SampleCount = weights.Count(weight => weight > 0),
            Error = error,
            StandardError = standardError,
            Deviance = Mean(likelihood.Deviance(predictor.flatten(), y.flatten()).view(outputs, -1).sum([0L])),
            RootMeanSquaredError = Math.Sqrt(squares.Average()),
            Confusion = confusion,
            BalancedError = confusion?.Index().Where(row => row.Item.Sum() > 0).Average(row => 1 - (row.Item[row.Index] / row.Item.Sum())),
            ResponseErrors = scales?.Zip(squares, (scale, square) => scale * Math.Sqrt(square)).ToArray(),
        };
    }

    private static double[][] Confusion(int classes, double[] truth, double[] predicted, double[] weights)
    {
        double[][] counts = [.. Enumerable.Range(0, classes).Select(_ => new double[classes])];
        for (var sample = 0; sample < weights.Length; sample++)
        {
            counts[(int)truth[sample]][(int)predicted[sample]] += weights[sample];
        }

        return counts;
    }
}

using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Results;

/// <summary>The partial likelihood's deviance, and Harrell's concordance.</summary>
internal static class SurvivalMetrics
{
    public static Metrics Of(Likelihood likelihood, double[] eta, CheckedDataset observed, double[] weights)
    {
        using var scope = NewDisposeScope();
        var outcomes = WeightedOutcomes.Of(likelihood, Host.UploadRows([observed.Y], CPU), Host.UploadRows([weights], CPU), null);
        var predictor = Host.UploadRows([eta], CPU);
        var weightedMartingale = outcomes.Derivatives(predictor).Slope.Read();
        var squares = weightedMartingale.Zip(weights, (residual, weight) => weight > 0 ? residual * residual / weight : 0);
        var metrics = new Metrics
        {
            SampleCount = weights.Count(weight => weight > 0),
            Error = 0.5,
            Deviance = 2 * outcomes.Loss(predictor).Read()[0] / weights.Sum(),
            RootMeanSquaredError = Math.Sqrt(squares.Sum() / weights.Sum()),
        };

        var pairs = new ComparablePairs(eta, observed.Y, weights);
        double[] pairWeights = [.. pairs.All.Zip(weights, (partners, weight) => partners * weight)];
        if (!(pairWeights.Sum() > 0))
        {
            return metrics;
        }

        // Each sample's pairs weigh on the share as one observation does on a mean, and each pair has two samples.
        double[] sharesWrong = [.. pairs.Wrong.Zip(pairs.All, (wrong, all) => all > 0 ? wrong / all : 0)];
        var (error, halfStandardError) = Metrics.Mean(sharesWrong, pairWeights, observed.Groups);
        return metrics with { Error = error, StandardError = 2 * halfStandardError, Concordance = 1 - error };
    }
}

using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>Estimates the negative binomial's θ by alternating between it and the whole fit, as <c>MASS::glm.nb</c> does.</summary>
/// <remarks>A tuned fit gives its held-out means, because those that it was trained on hide the dispersion.</remarks>
internal static class ThetaSearch
{
    public static (double? Theta, ScaledEstimate[] Estimates) Alternate(
        TensorEstimator estimator,
        PlannedDataset dataset,
        Func<double, DatasetBatch> batchAt
    )
    {
        var (y, weights) = (dataset.Y, dataset.Weights);
        double[] exposure = [.. y.Select((_, sample) => Math.Exp(dataset.Offset?[sample] - dataset.Offset?.Max() ?? 0))];
        var rate = Spans.Dot(y, weights) / Spans.Dot(exposure, weights);
        var theta = NegativeBinomialLikelihood.EstimateTheta([.. exposure.Select(value => value * rate)], y, weights);
        for (var round = 1; ; round++)
        {
            using var scope = NewDisposeScope();
            var estimate = estimator.Solve(batchAt(theta))[0];
            var heldOut = estimate.Choice?.HeldOutEta;
            double[] means = [.. (heldOut ?? estimate.Eta).Select(eta => Math.Exp(Math.Min(eta, 100)))];
            var next = NegativeBinomialLikelihood.EstimateTheta(means, y, heldOut is null ? weights : dataset.Folds!.HeldOutWeights);

            // θ matters through the variance's factor 1 + μ/θ, which a large θ hardly moves.
            var mean = Spans.Dot(y, weights) / weights.Sum();
            var settled = Math.Abs(Math.Log((1 + (mean / next)) / (1 + (mean / theta)))) <= estimator.ThetaTolerance;
            if (settled || round == (estimator.ThetaTolerance < 1e-3 ? 50 : 5))
            {
                return (
                    theta,
                    [
                        estimate
                            .Warn(
                                !settled,
                                $"Theta had not settled after {round} rounds: it went from {Text.Number(theta)} to {Text.Number(next)}. Give theta to fix it."
                            )
                            .Warn(
                                next >= NegativeBinomialLikelihood.LargestTheta,
                                "The counts show no overdispersion, so theta is very large. The poisson family fits as well."
                            ),
                    ]
                );
            }

            theta = next;
        }
    }
}

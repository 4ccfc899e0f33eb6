using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>Estimates the negative binomial's θ by alternating between it and the whole fit, as <c>MASS::glm.nb</c> does.</summary>
/// <remarks>A tuned fit gives its held-out means, because those that it was trained on hide the dispersion.</remarks>
internal static class ThetaSearch
{
    // A method whose tolerance is below this is an exact one, and gets the rounds to reach it.
    private const double ExactTolerance = 1e-3;
    private const int MostExactRounds = 50;
    private const int MostRounds = 5;

    // Keeps a wild held-out mean, and its square, finite.
    private const double LargestEta = 100;

    public static (double? Theta, ScaledEstimate[] Estimates) Alternate(
        TensorEstimator estimator,
        PlannedDataset dataset,
        Func<double, DatasetBatch> batchAt
    )
    {
        var mostRounds = estimator.ThetaTolerance < ExactTolerance ? MostExactRounds : MostRounds;
        var meanCount = Spans.Dot(dataset.Y, dataset.Weights) / dataset.Weights.Sum();
        var theta = ThetaWithoutX(dataset);
        for (var round = 1; ; round++)
        {
            using var scope = NewDisposeScope();
            var estimate = estimator.Solve(batchAt(theta))[0];
            var next = ThetaOf(dataset, estimate);

            // θ matters through the variance's factor 1 + μ/θ, which a large θ hardly moves.
            var change = Math.Abs(Math.Log((1 + (meanCount / next)) / (1 + (meanCount / theta))));
            var hasSettled = change <= estimator.ThetaTolerance;
            if (hasSettled || round == mostRounds)
            {
                estimate = estimate.Warn(
                    !hasSettled,
                    WarningKind.NotConverged,
                    $"Theta had not settled after {round} rounds: it went from {Text.Number(theta)} to {Text.Number(next)}. Give theta to fix it."
                );
                estimate = estimate.Warn(
                    next >= NegativeBinomialLikelihood.LargestTheta,
                    WarningKind.NoOverdispersion,
                    "The counts show no overdispersion, so theta is very large. The poisson family fits as well."
                );
                return (theta, [estimate]);
            }

            theta = next;
        }
    }

    /// <summary>θ if all samples have one rate.</summary>
    private static double ThetaWithoutX(PlannedDataset dataset)
    {
        var offsets = dataset.Offset ?? new double[dataset.Y.Length];
        var largest = offsets.Max();
        var exposures = Array.ConvertAll(offsets, offset => Math.Exp(offset - largest));
        var rate = Spans.Dot(dataset.Y, dataset.Weights) / Spans.Dot(exposures, dataset.Weights);
        return NegativeBinomialLikelihood.EstimateTheta(
            Array.ConvertAll(exposures, exposure => exposure * rate),
            dataset.Y,
            dataset.Weights
        );
    }

    private static double ThetaOf(PlannedDataset dataset, ScaledEstimate estimate)
    {
        var heldOut = estimate.Choice?.HeldOutEta;
        var means = Array.ConvertAll(heldOut ?? estimate.Eta, eta => Math.Exp(Math.Min(eta, LargestEta)));
        return NegativeBinomialLikelihood.EstimateTheta(means, dataset.Y, heldOut is null ? dataset.Weights : dataset.ScoredWeights);
    }
}

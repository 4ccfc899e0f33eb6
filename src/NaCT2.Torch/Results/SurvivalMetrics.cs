using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Results;

/// <summary>The partial likelihood's deviance, and Harrell's concordance as R's <c>concordance</c> counts it.</summary>
internal static class SurvivalMetrics
{
    public static Metrics Of(Likelihood likelihood, double[] eta, CheckedDataset observed, double[] weights)
    {
        using var scope = NewDisposeScope();
        var outcomes = WeightedOutcomes.Of(likelihood, Host.UploadRows([observed.Y], CPU), Host.UploadRows([weights], CPU), null);
        var predictor = Host.UploadRows([eta], CPU);
        var (wrong, pairs) = Pairs(eta, observed.Y, weights);

        // Each sample's pairs weigh on the share as one observation does on a mean, and each pair has two samples.
        double[] counts = [.. pairs.Zip(weights, (count, weight) => count * weight)];
        var (error, halfError) =
            counts.Sum() > 0
                ? Metrics.Mean([.. wrong.Zip(pairs, (some, all) => all > 0 ? some / all : 0)], counts, observed.Groups)
                : (0.5, 0);
        var martingale = outcomes.Derivatives(predictor).Slope.Read();
        return new Metrics
        {
            SampleCount = weights.Count(weight => weight > 0),
            Error = error,
            StandardError = 2 * halfError,
            Concordance = counts.Sum() > 0 ? 1 - error : null,
            Deviance = 2 * outcomes.Loss(predictor).Read()[0] / weights.Sum(),
            RootMeanSquaredError = Math.Sqrt(
                martingale.Zip(weights, (residual, weight) => weight > 0 ? residual * residual / weight : 0).Sum() / weights.Sum()
            ),
        };
    }

    /// <summary>For each sample the weight of those that it can be compared with, and of those in the wrong order. A tie in η counts half.</summary>
    /// <remarks>An event is compared with all that are at risk then and last longer, or are censored at its time. A Fenwick tree over the ranks of η counts them.</remarks>
    private static (double[] Wrong, double[] Pairs) Pairs(double[] eta, double[] y, double[] weights)
    {
        double[] levels = [.. eta.Distinct().Order()],
            wrong = new double[y.Length],
            pairs = new double[y.Length];

        // At one time come first the events, then the censored, and then those who enter.
        var steps = Enumerable
            .Range(0, y.Length)
            .SelectMany(sample =>
                new (int Sample, long Time, bool Enters)[]
                {
                    (sample, (3L * SurvivalCode.Exit(y[sample])) + (y[sample] > 0 ? 0 : 1), false),
                    (sample, (3L * SurvivalCode.Entry(y[sample])) + 2, true),
                }
            )
            .GroupBy(step => (step.Time, step.Enters), step => step.Sample)
            .OrderBy(step => step.Key)
            .ToArray();
        foreach (var backwards in (bool[])[false, true])
        {
            // Forwards the tree holds the events so far, and backwards those who are at risk.
            var tree = new double[levels.Length + 1];
            double Below(int rank) => rank == 0 ? 0 : tree[rank] + Below(rank & (rank - 1));
            foreach (var step in backwards ? steps.Reverse() : steps)
            {
                var sign = step.Key.Enters ? -1 : 1;
                bool IsEvent(int sample) => !step.Key.Enters && y[sample] > 0;
                foreach (var sample in step.Where(sample => !backwards || IsEvent(sample)))
                {
                    var (rank, all) = (Array.BinarySearch(levels, eta[sample]), Below(levels.Length));
                    var lower = (Below(rank) + Below(rank + 1)) / 2;
                    (wrong[sample], pairs[sample]) = (
                        wrong[sample] + (sign * (backwards ? all - lower : lower)),
                        pairs[sample] + (sign * all)
                    );
                }

                foreach (var sample in step.Where(sample => backwards || IsEvent(sample)))
                {
                    for (var node = Array.BinarySearch(levels, eta[sample]) + 1; node < tree.Length; node += node & -node)
                    {
                        tree[node] += sign * weights[sample];
                    }
                }
            }
        }

        // Sums of weights that were added and taken away again leave their rounding.
        var rounding = 1e-12 * weights.Sum();
        return (wrong, Array.ConvertAll(pairs, weight => weight > rounding ? weight : 0));
    }
}

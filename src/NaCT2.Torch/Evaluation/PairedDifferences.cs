using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Evaluation;

/// <summary>The interval for the difference of two methods' held-out deviances.</summary>
/// <remarks>
/// The folds' models share most of their training samples, so the samples' differences are not independent. As in Nadeau and Bengio (2003),
/// the variance of one fold's mean is multiplied by 1/folds + held out/trained on. That variance is taken from the samples, by group, and
/// not from the few folds.
/// </remarks>
internal static class PairedDifferences
{
    /// <param name="differences">[repeat][sample].</param>
    /// <param name="weights">[repeat][sample]: those of the samples that were scored.</param>
    /// <param name="groups">Each sample's group, if there are any.</param>
    /// <param name="plan">The folds of one repeat; null for a test set.</param>
    /// <param name="level">The interval's.</param>
    public static PairedDifference Of(double[][] differences, double[][] weights, int[]? groups, FoldPlan? plan, double level)
    {
        var repeats = differences.Zip(weights, (own, scored) => Metrics.Mean(own, scored, groups)).ToArray();
        var (mean, variance) = (repeats.Average(one => one.Mean), repeats.Average(one => one.StandardError * one.StandardError));
        var held = weights[0].Sum();
        var inflation = plan is null ? 1 : (1.0 / repeats.Length) + (held / (plan.Weights.Sum() - (held / plan.Count)));
        var units = weights[0].Select(weight => weight > 0).Positions().DistinctBy(sample => groups?[sample] ?? sample).Count();
        var half = units < 2 ? double.PositiveInfinity : StudentQuantile(level, units - 1) * Math.Sqrt(inflation * variance);
        return new PairedDifference(mean, mean - half, mean + half);
    }

    /// <summary>The t within which Student's distribution has the share <paramref name="level"/>, by bisection on its finite series.</summary>
    public static double StudentQuantile(double level, int degrees)
    {
        // Beyond this the quantile moves by less than 0.01%.
        degrees = Math.Min(degrees, 20_000);
        double Within(double angle)
        {
            var (cosine, isOdd) = (Math.Cos(angle), degrees % 2 == 1);
            var (term, sum) = (isOdd ? cosine : 1, 0.0);
            for (var power = isOdd ? 1 : 0; power <= degrees - 2; power += 2)
            {
                (sum, term) = (sum + term, term * cosine * cosine * (power + 1) / (power + 2));
            }

            return isOdd ? (angle + (Math.Sin(angle) * sum)) * 2 / Math.PI : Math.Sin(angle) * sum;
        }

        var (low, high) = (0.0, Math.PI / 2);
        while (high - low > 1e-12)
        {
            (low, high) = Within((low + high) / 2) < level ? ((low + high) / 2, high) : (low, (low + high) / 2);
        }

        return Math.Sqrt(degrees) * Math.Tan(low);
    }
}

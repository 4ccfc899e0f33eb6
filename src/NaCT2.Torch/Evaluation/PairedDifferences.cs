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
        var mean = repeats.Average(one => one.Mean);
        var variance = repeats.Average(one => one.StandardError * one.StandardError);
        var trainedOn = plan?.Folds.Select((_, fold) => plan.TrainingWeights(fold).Sum()).Average();
        var inflation = trainedOn is null ? 1 : (1.0 / repeats.Length) + (weights[0].Sum() / trainedOn.Value);
        var units = weights[0].Select(weight => weight > 0).Positions().DistinctBy(sample => groups?[sample] ?? sample).Count();
        var half = units < 2 ? double.PositiveInfinity : StudentQuantile(level, units - 1) * Math.Sqrt(inflation * variance);
        return new PairedDifference(mean, mean - half, mean + half);
    }

    /// <summary>The t within which Student's distribution has the share <paramref name="level"/>, by bisection on its finite series.</summary>
    public static double StudentQuantile(double level, int degrees)
    {
        // Beyond this the quantile moves by less than 0.01%.
        degrees = Math.Min(degrees, 20_000);
        var low = 0.0;
        var high = Math.PI / 2;
        while (high - low > 1e-12)
        {
            var middle = (low + high) / 2;
            if (ShareWithin(middle, degrees) < level)
            {
                low = middle;
            }
            else
            {
                high = middle;
            }
        }

        return Math.Sqrt(degrees) * Math.Tan(low);
    }

    /// <summary>The chance that |t| is below √degrees · tan(angle) (Abramowitz and Stegun, 26.7.3 and 26.7.4).</summary>
    private static double ShareWithin(double angle, int degrees)
    {
        var cosine = Math.Cos(angle);
        var isOdd = degrees % 2 == 1;
        var term = isOdd ? cosine : 1;
        var sum = 0.0;
        for (var power = isOdd ? 1 : 0; power <= degrees - 2; power += 2)
        {
            sum += term;
            term *= cosine * cosine * (power + 1) / (power + 2);
        }

        return isOdd ? (angle + (Math.Sin(angle) * sum)) * 2 / Math.PI : Math.Sin(angle) * sum;
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>Weighted means of the samples' deviations from one of them.</summary>
/// <remarks>Sums about one sample keep their digits when the mean is large, and are exactly 0 for a constant entry.</remarks>
/// <param name="Origin">That sample.</param>
/// <param name="Mean">Each entry's mean deviation.</param>
/// <param name="MeanSquare">The mean of its square, if that was asked for.</param>
/// <param name="SquaredDistances">Each sample's sum of those squares.</param>
internal sealed record DeviationSums(double[] Origin, double[] Mean, double[]? MeanSquare, double[] SquaredDistances)
{
    public double[] Distances => Array.ConvertAll(SquaredDistances, Math.Sqrt);

    /// <summary>Refuses finite values whose squares are not.</summary>
    public static void CheckOverflow(double sumOfSquares) =>
        Require.That(double.IsFinite(sumOfSquares), "X has values so large that their squares overflow. Give X in larger units.");

    /// <summary>The moments. They take over the arrays of these sums, as those of a scan are over 100 MB each.</summary>
    public SampleMoments ToMoments()
    {
        var variance = MeanSquare!;
        for (var entry = 0; entry < variance.Length; entry++)
        {
            variance[entry] = Math.Max(variance[entry] - (Mean[entry] * Mean[entry]), 0);
        }

        Spans.AddScaled(Mean, 1, Origin);
        return new SampleMoments(Mean, variance, Distances);
    }

    /// <summary>The spread under the weights of these sums, likewise.</summary>
    public SampleSpread ToSpread(double[] weights)
    {
        var meanSquaredDistance = Spans.Dot(SquaredDistances, weights) / weights.Sum();
        var totalVariance = Math.Max(meanSquaredDistance - Spans.Dot(Mean, Mean), 0);
        Spans.AddScaled(Mean, 1, Origin);
        return new SampleSpread(Mean, Distances, totalVariance);
    }
}

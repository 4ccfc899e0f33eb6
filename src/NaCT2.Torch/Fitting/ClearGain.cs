namespace NaCT2.Torch.Fitting;

/// <summary>Whether the folds show that one candidate is better than another. Neither the dispersion nor the scale of the weights enters.</summary>
internal static class ClearGain
{
    // Less than this share of the score is not worth a change, however sure.
    private const double SmallShare = 0.005;

    // A gain that a few samples make, such as those with a glitch, has a standard error as large as itself. From this share on it counts anyway.
    private const double LargeShare = 0.2;

    /// <param name="challenger">The candidate that may be better.</param>
    /// <param name="incumbent">The other.</param>
    /// <param name="dataset">Their data set.</param>
    /// <param name="standardErrors">Those of the difference that the gain must exceed.</param>
    public static bool Of(ScoredCandidate challenger, ScoredCandidate incumbent, PlannedDataset dataset, double standardErrors = 2)
    {
        if (challenger.Deviances is null || incumbent.Deviances is null)
        {
            return challenger.Score < incumbent.Score;
        }

        double[] gains = [.. incumbent.Deviances.Zip(challenger.Deviances, (before, after) => before - after)];
        var (gain, error) = Metrics.Mean(gains, dataset.ScoredWeights, dataset.Groups);
        var needed = Math.Max(standardErrors * error, SmallShare * incumbent.Score);
        return gain > Math.Min(needed, LargeShare * incumbent.Score);
    }
}

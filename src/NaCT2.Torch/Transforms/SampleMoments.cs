namespace NaCT2.Torch.Transforms;

/// <summary>Where the training samples lie, under their weights.</summary>
/// <param name="Mean">The mean sample.</param>
/// <param name="Distances">How far each sample is from a typical one.</param>
/// <param name="TotalVariance">The sum of the entries' variances.</param>
internal record SampleSpread(double[] Mean, double[] Distances, double TotalVariance);

/// <summary>The same with each entry's own variance, which is exactly 0 for a constant entry.</summary>
internal sealed record SampleMoments(double[] Mean, double[] Variance, double[] Distances) : SampleSpread(Mean, Distances, Variance.Sum())
{
    // A typical sample is about √2 deviations from another. At twice that, the one that they were measured from is the odd one.
    private const double OddSquaredDistance = 4;

    /// <summary>Measures them in one pass, or two if the first sample is odd.</summary>
    /// <param name="samples">The samples.</param>
    /// <param name="log">Takes what their repairs change.</param>
    public static SampleMoments Of(TrainingSamples samples, ChangeLog log)
    {
        var moments = Sum(samples, samples.Counted[0], log).ToMoments();
        var (typical, distance) = moments.Distances.Index().OrderBy(sample => sample.Item).ElementAt(moments.Distances.Length / 2);
        if (distance * distance <= OddSquaredDistance * moments.TotalVariance)
        {
            return moments;
        }

        return moments with { Distances = Sum(samples, typical, log: null).Distances };
    }

    private static DeviationSums Sum(TrainingSamples samples, int originSample, ChangeLog? log) =>
        samples.X.Entries > SlabScan.MostEntriesAtOnce
            ? SlabSums.Of(samples, originSample, log)
            : BlockSums.Deviations(samples, originSample, log);
}

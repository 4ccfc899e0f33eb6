namespace NaCT2.Torch.Transforms;

/// <summary>Where the training samples lie, under their weights.</summary>
/// <param name="Mean">The mean sample.</param>
/// <param name="Distances">How far each sample is from a typical one.</param>
/// <param name="TotalVariance">The sum of the entries' variances.</param>
internal record SampleSpread(double[] Mean, double[] Distances, double TotalVariance);

/// <summary>The same with each entry's own variance, which is exactly 0 for an entry that is constant, or is so but for rounding.</summary>
internal sealed record SampleMoments(double[] Mean, double[] Variance, double[] Distances) : SampleSpread(Mean, Distances, Variance.Sum())
{
    // A typical sample is about √2 deviations from another. At twice that, the one that they were measured from is the odd one.
    private const double OddSquaredDistance = 4;

    // An entry whose deviation is within this share of its mean varies only in the last bit or two, as the diagonal of a correlation matrix does.
    private const double SingleRounding = 2.5e-7;
    private const double DoubleRounding = 1e-15;

    /// <summary>Whether some entry has a variance of 0 although its values are not all the same.</summary>
    public bool HidesRounding { get; private init; }

    /// <summary>Measures them in one pass, or two if the first sample is odd.</summary>
    /// <param name="samples">The samples.</param>
    /// <param name="log">Takes what their repairs change.</param>
    public static SampleMoments Of(TrainingSamples samples, ChangeLog log)
    {
        var moments = Sum(samples, samples.Counted[0], log).ToMoments().WithoutRounding(samples.X.WorkingType);
        var (typical, distance) = moments.Distances.Index().OrderBy(sample => sample.Item).ElementAt(moments.Distances.Length / 2);
        if (distance * distance <= OddSquaredDistance * moments.TotalVariance)
        {
            return moments;
        }

        return moments with { Distances = Sum(samples, typical, log: null).Distances };
    }

    /// <summary>It changes the variances in place, as those of a scan are over 100 MB.</summary>
    private SampleMoments WithoutRounding(ScalarType type)
    {
        var share = type == float64 ? DoubleRounding : SingleRounding;
        var hidesRounding = false;
        for (var entry = 0; entry < Variance.Length; entry++)
        {
            var rounding = share * Mean[entry];
            if (Variance[entry] > 0 && Variance[entry] <= rounding * rounding)
            {
                Variance[entry] = 0;
                hidesRounding = true;
            }
        }

        return hidesRounding ? new SampleMoments(Mean, Variance, Distances) { HidesRounding = true } : this;
    }

    private static DeviationSums Sum(TrainingSamples samples, int originSample, ChangeLog? log) =>
        samples.X.Entries > SlabScan.MostEntriesAtOnce
            ? SlabSums.Of(samples, originSample, log)
            : BlockSums.Deviations(samples, originSample, log);
}

using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Priors;

/// <summary>The layers that define each prior. Each has a mean variance of 1, so that the folds' own versions take the same penalty.</summary>
internal static class PriorLayers
{
    // Deviations that lie further apart than this, with none between, are taken to be in different units.
    private const double UnitGap = 30;

    /// <summary>1 / SD. An entry that hardly varies counts as if it had a tenth of the median deviation of those in its units.</summary>
    public static Layer Standardized(long[] shape, double[] deviations)
    {
        double[] sorted = [.. deviations.Where(deviation => deviation > 0).Order()];
        int[] starts = [.. sorted.Select((deviation, at) => at == 0 || deviation > UnitGap * sorted[at - 1]).Positions()];
        var units = starts
            .Zip([.. starts.Skip(1), sorted.Length], (first, end) => (Least: sorted[first], Floor: sorted[(first + end) / 2] / 10))
            .ToArray();
        double Weight(double deviation) =>
            1
            / (deviation > 0 ? Math.Max(deviation, Array.FindLast(units, unit => unit.Least <= deviation).Floor) : sorted.LastOrDefault(1));
        return new EntryWeights(new HostArray([1, .. shape], Array.ConvertAll(deviations, Weight)));
    }

    /// <summary>The root of the covariance (S + floor)^power, where S has the given spectrum.</summary>
    public static Layer Power(int mode, Spectrum spectrum, double power, double floor)
    {
        using var scope = NewDisposeScope();
        Tensor variances = spectrum.Values.Plus(floor).Power(power),
            rest = spectrum.Rest.Plus(floor).Power(power);
        var (size, rank) = (spectrum.Size, variances.size(1));
        var mean = variances.sum(1, keepdim: true).Plus(rest.Times(size - rank)).Times(1.0 / size);
        var least = (rest / mean).sqrt().unsqueeze(2).Times(rank < size ? 1 : 0);
        var gains = (variances / mean).sqrt().unsqueeze(1) - least;
        return size > 2 * rank + 16
            ? new SpikedMatrix(mode, HostArray.Of(spectrum.Vectors), HostArray.Of(gains), HostArray.Of(least))
            : new ModeMatrix(
                mode,
                HostArray.Of(
                    (spectrum.Vectors * gains).bmm(spectrum.Vectors.mT).PlusProduct(least, eye(size, dtype: float64, device: least.device))
                )
            );
    }

    /// <summary>A root of the covariance exp(−(i − j)² / 2ℓ²), without the directions in which that has almost none.</summary>
    /// <remarks>
    /// A Gaussian kernel is the convolution of two narrower ones. With those centred every 0.4ℓ the sum is the integral to
    /// thirteen digits, so a long mode needs no I × I matrix.
    /// </remarks>
    public static Layer Smooth(int mode, long size, double width)
    {
        using var scope = NewDisposeScope();
        var (spacing, margin) = (0.4 * width, 4 * width);
        var centres = Host.Range((long)((size - 1 + (2 * margin)) / spacing) + 2).Times(spacing).Plus(-margin);
        var bumps = (Host.Range(size).unsqueeze(1) - centres).Squared().Times(-1 / (width * width)).exp_();
        var (vectors, values) = Spectrum.Of(bumps.unsqueeze(0));
        var kept = Host.Indices(values.Read().Select(value => value > 1e-10).Positions(), CPU);
        return new ModeMatrix(mode, HostArray.Of(vectors.WithFixedSigns().mul(values.sqrt().unsqueeze(1)).index_select(2, kept)));
    }

    /// <summary>Each mode's covariance is a power of B₍d₎B₍d₎ᵀ.</summary>
    /// <param name="fit">[sets, outputs, …shape].</param>
    /// <param name="power">The power.</param>
    /// <param name="floor">What is added to the eigenvalues, whose mean is 1.</param>
    public static Layer[] LowRank(Tensor fit, double power, double floor) =>
        [.. LongModes(fit).Select(mode => Power(mode, Spectrum.Of(fit.Unfold(mode + 1)), power, floor))];

    /// <summary>Each slice of [sets, outputs, …shape] is weighted by its norm.</summary>
    public static Layer[] Slices(Tensor fit) =>
        [.. LongModes(fit).Select(mode => new SliceWeights(mode, HostArray.Of(Normalized(fit.Unfold(mode + 1).Squared().sum(2).sqrt()))))];

    /// <summary>Each entry of [sets, outputs, …shape] is weighted by its size over all outputs.</summary>
    public static Layer Sparse(Tensor fit) =>
        new EntryWeights(HostArray.Of(Normalized(fit.flatten(2).Squared().sum(1).sqrt()).view([-1, .. fit.Sizes()[2..]])));

    private static int[] LongModes(Tensor fit) => fit.Sizes()[2..].Select(size => size > 1).Positions();

    // The floor lets an entry that an earlier fit missed come back.
    private static Tensor Normalized(Tensor sizes)
    {
        var weights = (sizes / sizes.amax([1], keepdim: true).AtLeast(1e-300)).Plus(1e-4);
        return weights * weights.Squared().mean([1], keepdim: true).rsqrt();
    }
}

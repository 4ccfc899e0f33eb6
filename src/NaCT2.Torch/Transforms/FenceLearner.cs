using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>Sets each entry's <see cref="Fences"/> <paramref name="Widths"/> times its width outside its quantiles, which gaps do not count in.</summary>
/// <param name="Tail">The share of the values below the low quantile, and above the high one.</param>
/// <param name="Widths">A width is the distance between the two quantiles, and at least the median of those that are not 0.</param>
internal sealed record FenceLearner(double Tail, double Widths) : TransformLearner
{
    // More samples or values than these hardly move a quantile, and would cost more than the fit.
    private const long MostSamples = 2001;
    private const long MostValues = 1 << 24;

    // The median width needs no more entries than this.
    private const long MostWidths = 1 << 20;

    // Quantiles of more entries than a budget allows are found in parts, each with a pass over the samples.
    private const long LeastQuantileBytes = 1 << 26;

    /// <summary>Null if no entry has a width.</summary>
    public override Transform? Learn(TrainingSamples samples)
    {
        var (lower, upper) = Quantiles(samples);
        if (MedianWidth(lower, upper, samples.X.Support) is not { } medianWidth)
        {
            return null;
        }

        var mayHaveEmptyEntries = Array.Exists(lower, double.IsNaN);
        MoveOutwards(lower, upper, medianWidth, samples.X);
        if (mayHaveEmptyEntries)
        {
            CloseEmptyEntries(lower, upper, samples);
        }

        return new Fences(new HostArray(samples.X.Shape, lower), new HostArray(samples.X.Shape, upper));
    }

    private static double? MedianWidth(double[] low, double[] high, Box box)
    {
        // An odd step does not fall into step with a mode whose length is a power of two.
        var step = (int)(box.Shape.Product() / MostWidths) | 1;
        var widths = Enumerable.Range(0, low.Length / step).Select(place => high[place * step] - low[place * step]);
        double[] positive = [.. widths.Where(width => width is > 0 and < double.PositiveInfinity)];
        return positive.Length == 0 ? null : Host.Upload(positive, CPU).median().Read()[0];
    }

    /// <summary>An entry with no value is filled with 0. Its fences close on that, so that a value which turns up later changes nothing.</summary>
    private static void CloseEmptyEntries(double[] lower, double[] upper, TrainingSamples samples)
    {
        var present = PresentValues.Of(samples).Weights;
        for (var entry = 0; entry < present.Length; entry++)
        {
            if (present[entry] == 0)
            {
                lower[entry] = 0;
                upper[entry] = 0;
            }
        }
    }

    private (double[] Low, double[] High) Quantiles(TrainingSamples samples)
    {
        var box = samples.X.Support;

        // With fewer samples than this, one wild value would be a quantile itself.
        var fewest = (long)Math.Round(1 / Tail) + 1;
        var chosen = samples.Counted.Spread(Math.Clamp(MostValues / box.Shape.Product(), fewest, MostSamples));
        var quantiles = new EntryQuantiles(samples.X, chosen, Tail, samples.Context.Cancellation);
        var low = new double[samples.X.Entries];
        var high = new double[samples.X.Entries];
        var bytes = Math.Max(samples.Context.Budget / 2, LeastQuantileBytes);
        foreach (var part in box.Slabs(bytes / quantiles.BytesPerEntry))
        {
            quantiles.Find(part, low, high);
        }

        return (low, high);
    }

    /// <summary>Turns the quantiles into the fences, in place. An entry without quantiles gets fences that nothing passes.</summary>
    private void MoveOutwards(double[] lower, double[] upper, double medianWidth, TransformedSamples x)
    {
        var open = x.WorkingType == float64 ? double.MaxValue : float.MaxValue;
        var slabs = x.Support.Slabs(SlabScan.SlabEntries);
        Workers.For(slabs.Length, CPU, index =>
        {
            var slab = slabs[index];
            var low = slab.Crop(lower, x.WorkingType, CPU);
            var high = slab.Crop(upper, x.WorkingType, CPU);
            var margins = (high - low).FiniteOr(0).AtLeast(medianWidth).Times(Widths);
            slab.Store((low - margins).FiniteOr(-open), lower);
            slab.Store(high.Plus(margins).FiniteOr(open), upper);
        });
    }
}

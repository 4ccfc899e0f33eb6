using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>Where the fences stand: <paramref name="Widths"/> times an entry's width outside its quantiles.</summary>
/// <param name="Tail">The share of the values below the low quantile, and above the high one.</param>
/// <param name="Widths">A width is the distance between the two, and at least the median of those that are not 0.</param>
internal sealed record FenceRule(double Tail, double Widths);

/// <summary>What is done to a sample before all else: its gaps are filled, and its wild values clipped. Each array has a sample's shape.</summary>
/// <param name="Fill">What takes the place of NaN.</param>
/// <param name="Lower">The lower fence.</param>
/// <param name="Upper">The upper fence.</param>
internal sealed record Repair(HostArray? Fill, HostArray? Lower, HostArray? Upper)
{
    // More samples or values than these hardly move a quantile, and would cost more than the fit.
    private const long MostSamples = 2001;
    private const long MostValues = 1 << 24;

    public static Repair None { get; } = new(null, null, null);

    /// <summary>How many entries had no value in any training sample.</summary>
    public int EmptyEntries { get; private init; }

    /// <summary>Learns the fences from the values that are there, and then the fill as the mean of the clipped values.</summary>
    public static Repair Learn(Samples x, Box box, double[] weights, bool fills, FenceRule? rule, CancellationToken cancellation)
    {
        using var scope = NewDisposeScope();
        var fences = rule is null ? None : Fences(x, box, weights, rule, cancellation);
        return fills ? fences.WithFill(x, box, weights, cancellation) : fences;
    }

    /// <summary>This for one box of the samples, with its tensors in the current scope.</summary>
    public BoundRepair Bind(Box box, ScalarType type, Device device)
    {
        Tensor? Part(HostArray? array) => array is null ? null : box.Crop(array, type, device);
        return new BoundRepair(Part(Fill), Part(Lower), Part(Upper));
    }

    private static Repair Fences(Samples x, Box box, double[] weights, FenceRule rule, CancellationToken cancellation)
    {
        // With fewer samples than this, one wild value would be a quantile itself.
        var fewest = (long)Math.Round(1 / rule.Tail) + 1;
        var samples = weights
            .Select(weight => weight > 0)
            .Positions()
            .Spread(Math.Clamp(MostValues / box.Shape.Product(), fewest, MostSamples));
        var (low, high) = EntryQuantiles.Of(x, box, samples, rule.Tail, cancellation);
        var widths = (high - low).FiniteOr(0);
        var positive = widths.masked_select(widths.Above(0));
        if (positive.NumberOfElements == 0)
        {
            return None;
        }

        var margins = widths.AtLeast(positive.median().Read()[0]).Times(rule.Widths);
        var open = x.WorkingType == float64 ? double.MaxValue : float.MaxValue;
        return new Repair(null, box.Padded((low - margins).FiniteOr(-open)), box.Padded(high.Plus(margins).FiniteOr(open)));
    }

    private Repair WithFill(Samples x, Box box, double[] weights, CancellationToken cancellation)
    {
        var (fences, shares) = (Bind(box, float64, x.Device), Host.Upload(weights, x.Device));
        Tensor sums = zeros([box.Shape.Product()], float64, x.Device),
            totals = zeros_like(sums);
        foreach (var (first, count) in x.Blocks(x.Device))
        {
            cancellation.ThrowIfCancellationRequested();
            using var step = NewDisposeScope();
            var values = fences.Clipped(x.Read(first, count, box).to(float64)).flatten(1);
            var gaps = values.isnan();
            sums.Accumulate(shares.narrow(0, first, count).matmul(values.Fill(gaps, 0)));
            totals.Accumulate(shares.narrow(0, first, count).matmul(gaps.logical_not().to(float64)));
        }

        // An entry with no value is filled with 0. Its fences close on that, so that a value which turns up later changes nothing.
        var isEmpty = totals.logical_not().view(box.Shape);
        HostArray? Closed(Tensor? fence) => fence is null ? null : box.Padded(fence.Fill(isEmpty, 0));
        return new Repair(box.Padded((sums / totals).FiniteOr(0)), Closed(fences.Lower), Closed(fences.Upper))
        {
            EmptyEntries = (int)isEmpty.sum().Read()[0],
        };
    }
}

/// <summary>A <see cref="Repair"/> as tensors. Each step takes [samples, …their shape], and leaves it unchanged.</summary>
internal sealed record BoundRepair(Tensor? Fill, Tensor? Lower, Tensor? Upper)
{
    /// <summary>A fault goes this share of the way from the fences' middle to its own fence, which is about to the quantile on that side.</summary>
    public const double FaultShare = 0.2;

    public Tensor Filled(Tensor samples) => Fill is null ? samples : where(samples.isnan(), Fill, samples);

    /// <summary>A value further outside the fences than they are apart is a fault, which at a fence would still be 8 deviations off. It keeps only its side.</summary>
    public Tensor Clipped(Tensor samples)
    {
        if (Lower is null || Upper is null)
        {
            return samples;
        }

        // Faults are rare, and on the CPU looking for one costs less than choosing.
        var (clipped, mayLook) = (samples.clamp(Lower, Upper), samples.device_type == DeviceType.CPU);
        if (mayLook && samples.size(0) <= 1 && clipped.Equals(samples))
        {
            return clipped;
        }

        var (excess, width) = ((samples.detach() - clipped.detach()).Magnitude(), Upper - Lower);
        return mayLook && (samples.size(0) == 0 || excess.amax(0).le(width).all().AnyTrue())
            ? clipped
            : excess.gt(width).Either(clipped.Times(FaultShare).Plus(Lower.Plus(Upper).Times((1 - FaultShare) / 2)), clipped);
    }

    public Tensor Apply(Tensor samples) => Clipped(Filled(samples));
}

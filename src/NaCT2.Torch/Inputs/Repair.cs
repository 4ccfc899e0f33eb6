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

    // The median width needs no more entries than this.
    private const long MostWidths = 1 << 20;

    // Quantiles of more entries than a budget allows are found in parts, each with a pass over the samples.
    private const long LeastQuantileBytes = 1 << 26;

    public static Repair None { get; } = new(null, null, null);

    /// <summary>How many entries had no value in any training sample.</summary>
    public int EmptyEntries { get; private init; }

    /// <summary>Learns the fences from the values that are there, and then the fill as the mean of the clipped values.</summary>
    public static Repair Learn(
        Samples x,
        Box box,
        double[] weights,
        bool fills,
        FenceRule? rule,
        long budget,
        CancellationToken cancellation
    )
    {
        using var scope = NewDisposeScope();
        var fences = rule is null ? None : Fences(x, box, weights, rule, budget, cancellation);
        return fills ? fences.WithFill(x, box, weights, budget, cancellation) : fences;
    }

    /// <summary>This for one box of the samples, with its tensors in the current scope.</summary>
    public BoundRepair Bind(Box box, ScalarType type, Device device)
    {
        Tensor? Part(HostArray? array) => array is null ? null : box.Crop(array, type, device);
        return new BoundRepair(Part(Fill), Part(Lower), Part(Upper));
    }

    private static Repair Fences(Samples x, Box box, double[] weights, FenceRule rule, long budget, CancellationToken cancellation)
    {
        // With fewer samples than this, one wild value would be a quantile itself.
        var fewest = (long)Math.Round(1 / rule.Tail) + 1;
        var samples = weights
            .Select(weight => weight > 0)
            .Positions()
            .Spread(Math.Clamp(MostValues / box.Shape.Product(), fewest, MostSamples));
        double[] lower = new double[x.Entries],
            upper = new double[x.Entries];
        var quantiles = new EntryQuantiles(x, samples, rule.Tail, cancellation);
        foreach (var part in box.Slabs(Math.Max(budget / 2, LeastQuantileBytes) / quantiles.BytesPerEntry))
        {
            quantiles.Find(part, lower, upper);
        }

        var step = (int)(box.Shape.Product() / MostWidths) | 1;
        double[] widths =
        [
            .. Enumerable
                .Range(0, lower.Length / step)
                .Select(at => upper[at * step] - lower[at * step])
                .Where(width => width is > 0 and < double.PositiveInfinity),
        ];
        if (widths.Length == 0)
        {
            return None;
        }

        var (median, open) = (Host.Upload(widths, CPU).median().Read()[0], x.WorkingType == float64 ? double.MaxValue : float.MaxValue);
        var slabs = box.Slabs(SlabScan.SlabEntries);
        Workers.For(slabs.Length, CPU, index =>
        {
            var slab = slabs[index];
            var (low, high) = (slab.Crop(lower, x.WorkingType, CPU), slab.Crop(upper, x.WorkingType, CPU));
            var margins = (high - low).FiniteOr(0).AtLeast(median).Times(rule.Widths);
            slab.Store((low - margins).FiniteOr(-open), lower);
            slab.Store(high.Plus(margins).FiniteOr(open), upper);
        });
        return new Repair(null, new HostArray(box.Whole, lower), new HostArray(box.Whole, upper));
    }

    /// <summary>Closes some of these fences, which nothing else may hold yet.</summary>
    private Repair WithFill(Samples x, Box box, double[] weights, long budget, CancellationToken cancellation)
    {
        var (scan, shares) = (new SlabScan(x, box, budget, cancellation) { Type = float64, Repair = this }, Host.Upload(weights, x.Device));
        double[] fill = new double[x.Entries],
            totals = new double[x.Entries];
        scan.Run(slab =>
        {
            var (values, own) = (slab.Values.flatten(1), shares.narrow(0, slab.First, slab.Count));
            var gaps = values.isnan();
            slab.Box.Store(own.matmul(values.Fill(gaps, 0)), fill, adds: true);
            slab.Box.Store(own.matmul(gaps.logical_not().to(float64)), totals, adds: true);
        });

        // An entry with no value is filled with 0. Its fences close on that, so that a value which turns up later changes nothing.
        for (var entry = 0; entry < fill.Length; entry++)
        {
            fill[entry] = fill[entry] / totals[entry] is var mean && double.IsFinite(mean) ? mean : 0;
            if (totals[entry] == 0 && Lower is not null && Upper is not null)
            {
                (Lower.Values[entry], Upper.Values[entry]) = (0, 0);
            }
        }

        return this with
        {
            Fill = new HostArray(box.Whole, fill),
            EmptyEntries = totals.AsSpan().Count(0) - (int)(x.Entries - box.Shape.Product()),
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

    /// <summary>Whether every value is a number within its fences. It reads the samples twice, and writes nothing of their size.</summary>
    public bool Holds(Tensor samples) => samples.amax(0).le(Upper!).logical_and(samples.amin(0).ge(Lower!)).all().AnyTrue();

    public Tensor Apply(Tensor samples) => Clipped(Filled(samples));
}

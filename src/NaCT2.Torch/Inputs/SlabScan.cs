using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>One slab of a few samples.</summary>
/// <param name="Index">Its place among the scan's slabs.</param>
/// <param name="Box">Its entries.</param>
/// <param name="First">Its first sample.</param>
/// <param name="Values">[count, …the box's shape]. It may be a view of X, and must not be changed.</param>
internal sealed record Slab(int Index, Box Box, long First, Tensor Values)
{
    public long Count => Values.size(0);

    /// <summary>The slab's part of a whole sample, in the type and on the device of its values.</summary>
    public Tensor PartOf(ReadOnlySpan<double> whole) => Box.Crop(whole, Values.dtype, Values.device);
}

/// <summary>One pass over samples that may each be large. A few are read at a time, and the cores share out their slabs.</summary>
/// <remarks>No array of a whole sample's size is made but the samples in hand, in their stored type. A slab stays in the cache for all its steps.</remarks>
/// <param name="x">X.</param>
/// <param name="box">The entries to visit.</param>
/// <param name="budget">The samples in hand take about a quarter of this.</param>
/// <param name="cancellation">Checked at each slab.</param>
internal sealed class SlabScan(Samples x, Box box, long budget, CancellationToken cancellation)
{
    /// <summary>So many entries of a few samples fit a core's cache.</summary>
    public const long SlabEntries = 1 << 16;

    /// <summary>A sample with more entries is not worth copying whole, in float64, for each step.</summary>
    public const long MostEntriesAtOnce = 1 << 19;

    /// <summary>The budget of a pass that is given none.</summary>
    public const long LeanBudget = 1 << 29;

    // More samples at once would hardly spread the cost of fetching a slab's fences any further.
    private const int UsualGroup = 8;
    private const long GroupValues = 1 << 22;

    public Box[] Slabs { get; } =
        box.Slabs(x.Device.type == DeviceType.CPU ? Math.Clamp(box.Shape.Product() / 4, SlabEntries / 8, SlabEntries) : 256 * SlabEntries);

    public Device Device => x.Device;

    /// <summary>The most samples in hand.</summary>
    public long GroupSize { get; } =
        Math.Clamp(
            Math.Min(Even(budget / 4 / (x.Entries * x.StoredAs.ElementSize())), Math.Max(UsualGroup, GroupValues / x.Entries)),
            1,
            x.Count
        );

    /// <summary>The type of the slabs.</summary>
    public ScalarType Type { get; init; } = x.WorkingType;

    public Repair Repair { get; init; } = Repair.None;

    /// <summary>Takes what the repair changed. With it, an infinity becomes NaN.</summary>
    public RepairLog? Log { get; init; }

    /// <summary>Whether each sample then gets a mean of 0 and a deviation of 1. The box must be whole.</summary>
    public bool ScalesSamples { get; init; }

    /// <param name="use">Takes each slab, in a scope of its own. Slabs of the same samples may be in use at once.</param>
    /// <param name="done">Takes the first and the count of the samples whose slabs have all been used.</param>
    public void Run(Action<Slab> use, Action<long, long>? done = null)
    {
        using var scope = NewDisposeScope();
        using var cores = Workers.Reserve();
        LargeArrays.KeepFreedMemory();
        var buffer = x.HasSource ? LargeArrays.Empty([GroupSize, .. x.Shape], x.StoredAs, CPU) : null;
        for (var first = 0L; first < x.Count; first += GroupSize)
        {
            cancellation.ThrowIfCancellationRequested();
            using var step = NewDisposeScope();
            var count = Math.Min(GroupSize, x.Count - first);
            var block = buffer is null ? x.Read(first, count, box) : box.Crop(x.ReadInto(first, buffer.narrow(0, 0, count)));
            var (mean, scale) = ScalesSamples ? SampleMoments(first, block) : (null, null);
            EachSlab(first, block, Log, slab =>
                use(mean is null ? slab : slab with { Values = ((slab.Values.flatten(1) - mean) * scale!).view(slab.Values.Sizes()) })
            );
            done?.Invoke(first, count);
        }
    }

    /// <summary>An odd sample would leave a core idle while it is read.</summary>
    private static long Even(long count) => count & ~1L;

    private void EachSlab(long first, Tensor block, RepairLog? log, Action<Slab> use) => Workers.For(Slabs.Length, x.Device, index =>
        {
            cancellation.ThrowIfCancellationRequested();
            var slab = Slabs[index];
            var values = block.narrow(1, slab.First[0] - box.First[0], slab.Shape[0]).to(Type).contiguous();
            var repair = Repair.Bind(slab, Type, x.Device);
            use(new Slab(index, slab, first, log?.Apply(repair, values, first) ?? repair.Apply(values)));
        });

    /// <summary>Each sample's mean and reciprocal deviation, [count, 1]. A constant sample gets 0 for the latter.</summary>
    private (Tensor? Mean, Tensor? Scale) SampleMoments(long first, Tensor block)
    {
        var parts = empty([2, block.size(0), Slabs.Length], float64, x.Device);
        EachSlab(first, block, null, slab =>
        {
            var rows = slab.Values.flatten(1).to(float64);
            var mean = rows.mean([1], keepdim: true);
            parts.select(2, slab.Index).copy_(stack([mean.squeeze(1), (rows - mean).Squared().mean([1])]));
        });
        var shares = Host.Column(Slabs.Select(slab => (double)slab.Shape[0] / box.Shape[0]), x.Device);
        var means = parts.select(0, 0).mm(shares);
        var variances = parts.select(0, 1).Plus((parts.select(0, 0) - means).Squared()).mm(shares);
        return (means.to(Type), variances.rsqrt().Fill(variances.le(means.Squared().Times(1e-28)), 0).to(Type));
    }
}

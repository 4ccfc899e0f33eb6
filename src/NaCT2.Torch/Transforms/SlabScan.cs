using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>One pass over the support of samples that may each be large. A group of a few is read at a time, and the cores share out its slabs.</summary>
/// <remarks>
/// A slab stays in the cache for all its steps. Unless a transform needs whole samples, no array of their size is made but the group
/// in hand, in its stored type.
/// </remarks>
/// <param name="x">X.</param>
/// <param name="type">The type of the slabs.</param>
/// <param name="budget">The samples in hand take about a quarter of this.</param>
/// <param name="cancellation">Checked at each slab.</param>
internal sealed class SlabScan(TransformedSamples x, ScalarType type, long budget, CancellationToken cancellation)
{
    /// <summary>So many entries of a few samples fit a core's cache.</summary>
    public const long SlabEntries = 1 << 16;

    /// <summary>A sample with more entries is not worth copying whole, in float64, for each step.</summary>
    public const long MostEntriesAtOnce = 1 << 19;

    /// <summary>The budget of a pass that is given none.</summary>
    public const long LeanBudget = 1 << 29;

    // A GPU has no cache to fit, and wants few launches.
    private const long DeviceSlabEntries = 1 << 24;

    // More samples at once would hardly spread the cost of fetching a slab's arrays any further. Small samples go by their values.
    private const int UsualGroup = 8;
    private const long GroupValues = 1 << 22;

    // A transform of whole samples makes about so many copies of them.
    private const int WholeCopies = 4;

    public TransformedSamples X => x;

    public ScalarType Type => type;

    public Device Device => x.Device;

    public Box[] Slabs { get; } = SlabsOf(x);

    /// <summary>The most samples in hand.</summary>
    public long GroupSize { get; } = GroupSizeOf(x, type, budget);

    /// <summary>For a first pass: it takes what the repairs change, and values that no transform can take are then refused.</summary>
    public ChangeLog? Log { get; init; }

    private bool NeedsWhole => x.OnWholeSamples.Length > 0;

    /// <param name="use">Takes each slab, in a scope of its own. Slabs of the same samples may be in use at once.</param>
    /// <param name="done">Takes the first and the count of the samples whose slabs have all been used.</param>
    public void Run(Action<Slab> use, Action<long, long>? done = null) => Run(0, x.Count, use, done);

    /// <summary>One sample, with zeros outside the support.</summary>
    public double[] ReadSample(long sample)
    {
        var values = new double[x.Entries];
        var unlogged = new SlabScan(x, type, budget, cancellation);
        unlogged.Run(sample, sample + 1, slab => slab.Box.Store(slab.Values, values), done: null);
        return values;
    }

    /// <summary>A small sample still gets a few slabs, so that each core has one.</summary>
    private static Box[] SlabsOf(TransformedSamples x)
    {
        var onCpu = Math.Clamp(x.Support.Shape.Product() / 4, SlabEntries / 8, SlabEntries);
        return x.Support.Slabs(x.Device.type == DeviceType.CPU ? onCpu : DeviceSlabEntries);
    }

    private static long GroupSizeOf(TransformedSamples x, ScalarType type, long budget)
    {
        var valueBytes = x.OnWholeSamples.Length > 0 ? WholeCopies * type.ElementSize() : x.Source.StoredAs.ElementSize();
        var affordable = budget / 4 / (x.MostEntries * valueBytes);

        // An odd sample would leave a core idle while it is read.
        var even = affordable - (affordable % 2);
        var useful = Math.Max(UsualGroup, GroupValues / x.MostEntries);
        return Math.Clamp(Math.Min(even, useful), 1, x.Count);
    }

    private void Run(long start, long end, Action<Slab> use, Action<long, long>? done)
    {
        using var scope = NewDisposeScope();
        using var cores = Workers.Reserve();
        LargeArrays.KeepFreedMemory();
        var source = x.Source;
        var onWhole = BoundTransforms.Whole(x.OnWholeSamples, type, Device);

        // Samples that have to be decoded all go through one buffer.
        var buffer = source.IsComputed
            ? LargeArrays.Empty([Math.Min(GroupSize, end - start), .. source.Shape], source.StoredAs, CPU)
            : null;
        for (var first = start; first < end; first += GroupSize)
        {
            cancellation.ThrowIfCancellationRequested();
            using var step = NewDisposeScope();
            var count = Math.Min(GroupSize, end - first);
            var group = ReadGroup(first, count, buffer, onWhole);
            Workers.For(Slabs.Length, Device, index => use(CutSlab(index, group, first)));
            done?.Invoke(first, count);
        }
    }

    /// <summary>[count, …the support], after the transforms that need whole samples.</summary>
    private Tensor ReadGroup(long first, long count, Tensor? buffer, BoundTransforms onWhole)
    {
        if (buffer is null && !NeedsWhole)
        {
            return x.Source.Read(first, count, x.Support);
        }

        var whole = buffer is null ? x.Source.Read(first, count) : x.Source.ReadInto(first, buffer.narrow(0, 0, count));
        if (NeedsWhole)
        {
            whole = onWhole.Apply(Checked(whole.to(type), first), first, Log);
        }

        return x.Support.Crop(whole);
    }

    private Slab CutSlab(int index, Tensor group, long first)
    {
        cancellation.ThrowIfCancellationRequested();
        var box = Slabs[index];
        var values = group.narrow(1, box.First[0] - x.Support.First[0], box.Shape[0]).to(type).contiguous();
        var entrywise = BoundTransforms.InBox(x.Entrywise, box, type, Device);
        return new Slab(index, box, first, entrywise.Apply(NeedsWhole ? values : Checked(values, first), first, Log));
    }

    private Tensor Checked(Tensor values, long first)
    {
        if (Log is not null)
        {
            x.CheckFinite(values, first);
        }

        return values;
    }
}

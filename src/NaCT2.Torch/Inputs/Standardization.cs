using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>What is learned of X before any fit, besides its mean.</summary>
/// <param name="Scaling">How it is scaled.</param>
/// <param name="Centres">Whether it is centred.</param>
/// <param name="Fills">Whether NaN is filled in.</param>
/// <param name="Fences">How it is clipped, if it is.</param>
internal sealed record Preprocessing(Scaling Scaling, bool Centres, bool Fills, FenceRule? Fences);

/// <summary>How X is repaired, centred and scaled before a solver sees it, learned in passes that copy only blocks.</summary>
/// <remarks>Scaling all entries by one number would change no fit, since every default is relative to the data. It is left out.</remarks>
internal sealed class Standardization
{
    public const string Overflow = "X has values so large that their squares overflow. Give X in larger units.";

    // An X with more values is summed in its own precision.
    private const long MostValuesInDouble = 1 << 22;

    private const int Parts = 4;
    private const long BlockBytes = 1 << 23;

    private readonly Scaling _scaling;
    private readonly Box _box;

    // The repair, less any step that changes no value of this X.
    private readonly Repair _needed;

    /// <summary>Also finds any NaN or infinity. Nothing outside the box of a mask is read.</summary>
    public Standardization(Samples x, Preprocessing steps, double[] weights, long budget, HostArray? mask, CancellationToken cancellation)
    {
        // The per-sample step gives the entries outside a mask values of their own.
        var (scaling, centres) = (_scaling = steps.Scaling, steps.Centres);
        var box = _box = mask is null || scaling == Scaling.PerSample ? Box.Of(x.SampleShape) : Box.Around(mask);
        using var scope = NewDisposeScope();
        using var cores = Workers.Reserve();
        (Weights, Log) = (weights, new RepairLog(x.Count));
        Repair = Repair.Learn(x, box, weights, steps.Fills, steps.Fences, budget, cancellation);

        var type = TypeFor(x);
        var (shares, repair) = (Host.Upload(weights, x.Device).Times(1 / weights.Sum()).to(type), Repair.Bind(box, type, x.Device));
        Tensor Logged(long first, long count) => PerSample(Log.Apply(repair, x.Read(first, count, box).to(type), first));
        Tensor Rows(long first, long count) => PerSample(repair.Apply(x.Read(first, count, box).to(type)));

        // Sums about one sample keep their digits when the mean is large, and make a constant entry's variance exactly 0.
        var origin = Rows(Array.FindIndex(weights, weight => weight > 0), 1).squeeze(0);
        var blocks = Blocks(x, budget, BlockBytes);
        var (shift, square, distances) = Sums(blocks, Logged, origin, shares, cancellation);

        if (!double.IsFinite(square.sum().Read()[0]))
        {
            x.CheckFinite(steps.Fills);
            throw new ArgumentException(Overflow);
        }

        _needed = Log.Needed(Repair);

        // If the sample that they are measured from is the odd one, all others seem far. They are then measured from a typical one.
        Distances = distances.sqrt().Read();
        var typical = Distances.Index().OrderBy(sample => sample.Item).ElementAt(Distances.Length / 2);
        if (typical.Item * typical.Item > 4 * (square - shift.Squared()).sum().Read()[0])
        {
            Distances = Sums(blocks, Rows, Rows(typical.Index, 1).squeeze(0), shares, cancellation).Distances.sqrt().Read();
        }

        Mean = box.Padded(origin.flatten().Plus(shift)).Values;
        var variance = Variance = box.Padded((square - shift.Squared()).AtLeast(0)).Values;
        Scale = scaling == Scaling.PerEntry ? [.. variance.Select(value => value > 0 ? Math.Sqrt(value) : 1)] : null;
        IsConstant = variance.All(value => value == 0);
        Centre = centres && Scale is null ? Mean : [.. Mean.Select((value, entry) => centres ? value / Scale![entry] : 0)];
        var energy = 0.0;
        for (var entry = 0; entry < variance.Length; entry++)
        {
            energy += (variance[entry] + (centres ? 0 : Mean[entry] * Mean[entry])) / (Scale is null ? 1 : Scale[entry] * Scale[entry]);
        }
        Energy = energy > 0 ? energy : 1;
    }

    /// <summary>The weights of the samples from which all this was learned.</summary>
    public double[] Weights { get; }

    public Repair Repair { get; }

    public RepairLog Log { get; }

    /// <summary>The mean sample, after any per-sample step.</summary>
    public double[] Mean { get; }

    /// <summary>The variance of each entry, likewise.</summary>
    public double[] Variance { get; }

    /// <summary>How far each sample is from a typical one.</summary>
    public double[] Distances { get; }

    /// <summary>What each entry is divided by, under per-entry scaling.</summary>
    public double[]? Scale { get; }

    /// <summary>The mean squared norm of a sample as the solver sees it. Penalty grids are relative to it.</summary>
    public double Energy { get; }

    /// <summary>Whether there is no scaling.</summary>
    public bool KeepsEntries => _scaling == Scaling.None;

    /// <summary>Whether all samples are the same.</summary>
    public bool IsConstant { get; }

    /// <summary>What is subtracted from a scaled sample.</summary>
    public double[] Centre { get; }

    /// <summary>The weighted sums of each entry's deviations from <paramref name="origin"/>, and of their squares, in float64; and each sample's sum of those squares.</summary>
    /// <param name="blocks">Ranges of samples.</param>
    /// <param name="rows">Reads one, as [count, …].</param>
    /// <param name="origin">One sample.</param>
    /// <param name="shares">[samples].</param>
    /// <param name="cancellation">Checked at each block.</param>
    private static (Tensor Shift, Tensor Square, Tensor Distances) Sums(
        (long First, long Count)[] blocks,
        Func<long, long, Tensor> rows,
        Tensor origin,
        Tensor shares,
        CancellationToken cancellation
    )
    {
        var parts = InParts(blocks);
        var sums = zeros([parts.Length, 2, origin.NumberOfElements], float64, origin.device);
        var distances = empty_like(shares, float64);
        Workers.For(parts.Length, origin.device, part =>
        {
            Tensor shift = sums.select(0, part).select(0, 0),
                square = sums.select(0, part).select(0, 1);
            foreach (var (first, count) in parts[part])
            {
                cancellation.ThrowIfCancellationRequested();
                using var step = NewDisposeScope();
                Tensor deviations = (rows(first, count) - origin).flatten(1),
                    own = shares.narrow(0, first, count);
                shift.Accumulate(own.matmul(deviations));
                square.Accumulate(own.matmul(deviations.mul_(deviations)));
                distances.narrow(0, first, count).copy_(deviations.sum(1));
            }
        });
        var total = sums.sum([0L]);
        return (total.select(0, 0), total.select(0, 1), distances);
    }

    /// <summary>Σ share·sample, after any per-sample step, for each row of [sums, samples]: [sums, entries] in float64. A row must sum to 0, so that a constant entry gets 0.</summary>
    public Tensor WeightedSums(Samples x, Tensor shares, long budget, CancellationToken cancellation)
    {
        using var cores = Workers.Reserve();

        // A product reads its block only once, so one that is not copied need not fit the cache.
        var isView = x.IsInPlace(x.Device) && _box.IsWhole && _scaling != Scaling.PerSample && _needed is (null, null, null);
        var repair = _needed.Bind(_box, TypeFor(x), x.Device);
        var parts = InParts(Blocks(x, budget, isView ? 4 * BlockBytes : BlockBytes));
        var sums = zeros([parts.Length, shares.size(0), _box.Shape.Product()], float64, x.Device);
        Workers.For(parts.Length, x.Device, part =>
        {
            foreach (var (first, count) in parts[part])
            {
                cancellation.ThrowIfCancellationRequested();
                using var step = NewDisposeScope();
                var rows = PerSample(repair.Apply(x.Read(first, count, _box).to(TypeFor(x))));
                sums.select(0, part).Accumulate(shares.narrow(1, first, count).to(TypeFor(x)).mm(rows.flatten(1)));
            }
        });
        var whole = _box.IsWhole ? sums.sum([0L]) : stack(sums.sum([0L]).unbind(0).Select(sum => _box.Pad(sum).flatten()));
        return whole.Fill(Host.Upload(Variance, x.Device).logical_not(), 0);
    }

    /// <summary>Gives each row of [samples, entries] a mean of 0 and a deviation of 1. A constant row becomes 0.</summary>
    public static Tensor EachSample(Tensor rows)
    {
        var shifted = rows - rows.narrow(1, 0, 1);
        var centred = shifted - shifted.mean([1], keepdim: true);
        var variance = centred.Squared().mean([1], keepdim: true);
        return centred * variance.Fill(variance.logical_not(), 1).rsqrt();
    }

    /// <summary>What reads a range of samples, and repairs and scales one box of them, without centring it. Its tensors belong to the current scope.</summary>
    /// <remarks>Nothing else is read, unless the per-sample step needs it. With nothing to do, the result may be a view of X.</remarks>
    public Func<long, long, Tensor> Reader(Samples x, Box box, ScalarType type, Device device)
    {
        var read = _scaling == Scaling.PerSample ? _box : box;
        var repair = _needed.Bind(read, type, device);
        var scale = Scale is null ? null : box.Crop(new HostArray(box.Whole, Scale), type, device);
        Tensor Repaired(long first, long count) => repair.Apply(x.Read(first, count, read).to(type, device));
        return _scaling switch
        {
            Scaling.PerSample => (first, count) => box.Crop(PerSample(Repaired(first, count))),
            Scaling.PerEntry => (first, count) => Repaired(first, count) / scale!,
            _ => Repaired,
        };
    }

    /// <summary>Within a block, a large X is summed in its own precision.</summary>
    private static ScalarType TypeFor(Samples x) => x.Count * x.Entries > MostValuesInDouble ? x.WorkingType : float64;

    /// <summary>The number of parts is fixed, so that the rounding does not depend on the cores.</summary>
    private static T[][] InParts<T>(T[] blocks) => [.. blocks.Chunk((blocks.Length + Parts - 1) / Parts)];

    private (long First, long Count)[] Blocks(Samples x, long budget, long bytes) =>
        x.Blocks(x.Device, budget, bytes * x.Entries / _box.Shape.Product());

    private Tensor PerSample(Tensor samples) =>
        _scaling == Scaling.PerSample ? EachSample(samples.flatten(1)).view(samples.Sizes()) : samples;
}

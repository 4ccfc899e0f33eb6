using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Ridge;

/// <summary>How the pipeline holds X: centred, in units of its own, and cut to the box in which it varies. Finding its ordered modes reads a few samples.</summary>
internal sealed class SampleLayout
{
    /// <summary>A larger X that is smooth goes onto a coarser grid. A few hundred samples cannot resolve more, and each product would cost more.</summary>
    public const long GridEntries = 1 << 15;

    /// <summary>A shorter mode cannot show an order, so it is neither smoothed nor coarsened.</summary>
    public const int ShortestOrdered = 8;

    // So many values are enough to tell whether neighbours are alike.
    private const long ProbedValues = 1 << 19;

    // A smaller X gains no speed from float32.
    private const long MostValuesInDouble = 1 << 16;

    private readonly PreparedX _prepared;

    /// <param name="batch">Data sets that share X.</param>
    /// <param name="isExact">Whether X is held in float64, whatever its own type.</param>
    public SampleLayout(DatasetBatch batch, bool isExact)
    {
        using var scope = NewDisposeScope();
        _prepared = batch.Datasets[0].Prepared;
        var x = _prepared.Samples;
        Box = BoxOf(batch);
        Type = isExact || x.Count * x.Entries <= MostValuesInDouble ? float64 : x.WorkingType;
        Counted = SampleValues.Weighted(_prepared.Preparation.Weights);

        // A power of two changes no digit.
        Unit = Math.ScaleB(1, Math.ILogB(_prepared.Energy / Box.Shape.Product()) / 2);
        var read = Centring(x);
        Likeness = Neighbours.Likeness(
            cat([.. Counted.Spread(ProbedValues / Box.Shape.Product()).Select(sample => read(sample, 1))], 0).Times(1 / Unit),
            ShortestOrdered
        );

        // A coarse mode had an order, even if its points now lie too far apart to show it.
        Likeness = [.. Likeness.Select((likeness, mode) => _prepared.Grid?.CoarseModes[mode] == true ? 1 : likeness)];
    }

    public Box Box { get; }

    public ScalarType Type { get; }

    /// <summary>The samples from which X's moments are learned.</summary>
    public int[] Counted { get; }

    /// <summary>About the deviation of an entry. X is divided by it, which keeps every product within the range of float32.</summary>
    public double Unit { get; }

    /// <summary>The mean squared norm of a sample, in <see cref="Unit"/>.</summary>
    public double Energy => _prepared.Energy / (Unit * Unit);

    /// <summary>For each mode, how much more alike neighbours are than distant positions.</summary>
    public double[] Likeness { get; }

    /// <summary>What reads a range of samples as the pipeline sees them, [count, entries]. Its tensors belong to the current scope.</summary>
    /// <param name="x">The prepared samples, or others of their shape.</param>
    /// <param name="device">Where they go.</param>
    public Func<long, long, Tensor> Reader(TransformedSamples x, Device device)
    {
        var read = Centring(x);
        return (first, count) => read(first, count).Times(1 / Unit).reshape(count, -1).to(device);
    }

    /// <summary>The deviation of each entry, in <see cref="Unit"/>.</summary>
    public double[] Deviations() => Box.Crop(_prepared.Moments.Variance, float64, CPU).sqrt().Times(1 / Unit).Read();

    /// <summary>Values of the box, [outputs, entries] on the CPU, as those of whole samples, one after another.</summary>
    public double[] Restore(Tensor values) =>
        Box.IsWhole ? values.Read() : stack(values.reshape([-1, .. Box.Shape]).contiguous().unbind(0).Select(Box.Pad)).Read();

    /// <summary>The same for one member's decomposition on the CPU, whose factors get columns of unit length.</summary>
    public HostTucker Restore(Tucker tucker)
    {
        Tensor Whole(Tensor factor, int mode) =>
            new Box([1, Box.Whole[mode], factor.size(2)], [0, Box.First[mode], 0], [1, Box.Shape[mode], factor.size(2)]).Pad(
                factor.contiguous()
            );
        Tensor[] factors = [.. tucker.Factors[..^Box.Shape.Length], .. tucker.Factors[^Box.Shape.Length..].Select(Whole)];
        return HostTucker.Rows((tucker with { Factors = factors }).WithUnitColumns())[0];
    }

    /// <summary>Only a mask or a large X is worth cutting. Without an intercept, a constant entry still counts.</summary>
    private static Box BoxOf(DatasetBatch batch)
    {
        var (dataset, shape) = (batch.Datasets[0], batch.Size.Shape);
        var (mean, variance) = (dataset.Prepared.Moments.Mean, dataset.Prepared.Moments.Variance);
        return batch.Size.Entries > GridEntries || (dataset.Given.EntryMask is not null && dataset.Prepared.Grid is null)
            ? Box.Around(
                new HostArray(shape, batch.HasIntercept ? variance : [.. variance.Zip(mean, (spread, level) => spread + Math.Abs(level))])
            )
            : Box.Of(shape);
    }

    private Func<long, long, Tensor> Centring(TransformedSamples x)
    {
        var device = x.Device;
        var scaled = x.Reader(Box, Type, device);
        var centre = Box.Crop(_prepared.Centre, Type, device);
        var varying = _prepared.Varying is { } flags ? Box.Crop(flags, Type, device) : null;
        return (first, count) => varying is null ? scaled(first, count) - centre : (scaled(first, count) - centre).mul_(varying);
    }
}

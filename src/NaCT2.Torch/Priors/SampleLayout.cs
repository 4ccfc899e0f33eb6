using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Priors;

/// <summary>How the priors will hold X: cut to the box in which it varies and, if it is large and smooth, on a coarser grid. Finding that out reads a few samples.</summary>
internal sealed class SampleLayout
{
    /// <summary>A smooth X with more entries is brought down to about this many.</summary>
    public const long MostEntries = 1 << 15;

    private readonly PlannedDataset _data;

    /// <param name="batch">One data set.</param>
    /// <param name="mayCoarsen">Whether a coarser grid may be used.</param>
    public SampleLayout(DatasetBatch batch, bool mayCoarsen)
    {
        using var scope = NewDisposeScope();
        var x = (_data = batch.Datasets[0]).X;
        Box = BoxOf(batch);
        Type = x.Count * Box.Shape.Product() > Standardization.MostValuesInDouble ? x.WorkingType : float64;
        var centred = Centring();
        Neighbours = Neighbours.Of(
            cat([.. _data.Counted.Spread(Neighbours.MostValues / Box.Shape.Product()).Select(sample => centred(sample, 1))], 0)
        );
        Grid = mayCoarsen ? CoarseGrid.For(Box.Shape, Neighbours.AreClose, MostEntries) : new Coordinates(Box.Shape, []);
        IsInPlace =
            x.Count * x.Entries > Standardization.MostValuesInDouble
            && Box.IsWhole
            && !IsCoarse
            && _data.Standardization.KeepsEntries
            && x.IsInPlace(batch.Device);
    }

    public Box Box { get; }

    public ScalarType Type { get; }

    public Neighbours Neighbours { get; }

    /// <summary>The map from the grid in use to the box.</summary>
    public Coordinates Grid { get; }

    public bool IsCoarse => Grid.Layers.Length > 0;

    /// <summary>Whether the caller's tensor is used as it is, with no copy.</summary>
    public bool IsInPlace { get; }

    /// <summary>The working memory of a search of the priors.</summary>
    public double Bytes => BytesFor(_data.Size with { Shape = Grid.InnerShape }, IsInPlace ? 0 : Type.ElementSize());

    /// <summary>The most that a search can take. What it does take is known, and checked, only once X has been seen.</summary>
    public static Footprint Estimate(Dimensions size) => Footprint(Math.Min(BytesFor(size, 8), size.Budget));

    public static Footprint Footprint(double bytes) => new(bytes, "Fitting under the priors", Fitting.Footprint.UseFactored);

    /// <summary>X's copy, if each value takes <paramref name="valueSize"/> bytes, and for two priors at once the shortest basis that each fold may get.</summary>
    private static double BytesFor(Dimensions size, long valueSize) =>
        ((double)valueSize * size.Samples * size.Entries)
        + (2 * 8.0 * size.Folds * size.Outputs * 32 * (size.Entries + (3 * size.Samples)));

    /// <summary>With a small X, keeps libtorch on one thread until disposed of. Its others would spin after each call, on the cores that the priors need.</summary>
    public Workers.Narrowing? ReserveCores() =>
        _data.X.Count * Grid.InnerShape.Product() <= Standardization.MostValuesInDouble ? Workers.Reserve() : null;

    /// <summary>What reads a range of samples, as the scaled and centred entries of the box. Its tensors belong to the current scope.</summary>
    public Func<long, long, Tensor> Centring()
    {
        var scaled = _data.Standardization.ScaledBox(_data.X, Box, Type, _data.Device);
        var centre = Box.Crop(Host.Upload(_data.Standardization.Centre, _data.Device, Box.Whole)).to(Type).contiguous();
        return (first, count) => scaled(first, count) - centre;
    }

    /// <summary>Coefficients on the grid in use as those of a whole sample, flattened, one output after another.</summary>
    public double[] Restore(Tensor coefficients) =>
        [
            .. Grid.Outward(coefficients.device, float64)(coefficients.reshape([1, -1, .. Grid.InnerShape]))
                .squeeze(0)
                .contiguous()
                .unbind(0)
                .SelectMany(output => Box.Pad(output).Read()),
        ];

    /// <summary>The same for one member's decomposition, whose factors get columns of unit length.</summary>
    public HostTucker Restore(Tucker tucker)
    {
        Tensor Whole(Tensor factor, int mode) =>
            new Box([1, Box.Whole[mode], factor.size(2)], [0, Box.First[mode], 0], [1, Box.Shape[mode], factor.size(2)]).Pad(
                Grid.OnFactor(factor, mode).contiguous()
            );
        return HostTucker.Rows(
            (
                tucker with
                {
                    Factors = [.. tucker.Factors[..^Box.Shape.Length], .. tucker.Factors[^Box.Shape.Length..].Select(Whole)],
                }
            ).WithUnitColumns()
        )[0];
    }

    /// <summary>Only a mask or a large X is worth cutting. Without an intercept, a constant entry still counts.</summary>
    private static Box BoxOf(DatasetBatch batch)
    {
        var (dataset, shape) = (batch.Datasets[0], batch.Size.Shape);
        var (mean, variance) = (dataset.Standardization.Mean, dataset.Standardization.Variance);
        return batch.Size.Entries > MostEntries || dataset.Given.Annotations.Arrays.ContainsKey(Annotations.Mask)
            ? Box.Around(
                new HostArray(shape, batch.HasIntercept ? variance : [.. variance.Zip(mean, (spread, level) => spread + Math.Abs(level))])
            )
            : Box.Of(shape);
    }
}

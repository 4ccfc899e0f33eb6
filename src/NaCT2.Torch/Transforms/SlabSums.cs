using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>Adds up <see cref="DeviationSums"/> during a <see cref="SlabScan"/>. Its tensors belong to the scope in which it is made.</summary>
internal sealed class SlabSums
{
    private readonly Tensor _shares;

    // [slabs, the samples in hand].
    private readonly Tensor _squaredDistances;

    /// <param name="scan">The pass.</param>
    /// <param name="weights">The samples' weights.</param>
    /// <param name="originSample">The sample from which deviations are taken.</param>
    /// <param name="sumsSquares">Whether each entry's squares are summed, which takes one more array of a sample's size.</param>
    public SlabSums(SlabScan scan, double[] weights, int originSample, bool sumsSquares)
    {
        var entries = scan.X.Entries;
        var squares = sumsSquares ? new double[entries] : null;
        Result = new DeviationSums(scan.ReadSample(originSample), new double[entries], squares, new double[scan.X.Count]);
        _shares = Host.Upload(weights, scan.Device).Times(1 / weights.Sum()).to(scan.Type);
        _squaredDistances = empty([scan.Slabs.Length, scan.GroupSize], float64, scan.Device);
    }

    /// <summary>The sums so far.</summary>
    public DeviationSums Result { get; }

    /// <summary>The sums with their squares, from a pass of their own.</summary>
    public static DeviationSums Of(TrainingSamples samples, int originSample, ChangeLog? log)
    {
        using var scope = NewDisposeScope();
        var context = samples.Context;
        var scan = new SlabScan(samples.X, samples.X.WorkingType, context.Budget, context.Cancellation) { Log = log };
        var sums = new SlabSums(scan, samples.Weights, originSample, sumsSquares: true);
        scan.Run(slab => sums.Add(slab, sums.Deviations(slab)), sums.Finish);
        return sums.Result;
    }

    public Tensor Deviations(Slab slab) => slab.Values - slab.PartOf(Result.Origin);

    /// <summary>Takes a slab's <see cref="Deviations"/>, and overwrites them.</summary>
    public void Add(Slab slab, Tensor deviations)
    {
        var shares = _shares.narrow(0, slab.First, slab.Count);
        var rows = deviations.flatten(1);
        slab.Box.AddTo(shares.matmul(rows), Result.Mean);

        var squares = rows.mul_(rows);
        _squaredDistances.select(0, slab.Index).narrow(0, 0, slab.Count).copy_(squares.sum(1));
        if (Result.MeanSquare is not null)
        {
            slab.Box.AddTo(shares.matmul(squares), Result.MeanSquare);
        }
    }

    /// <summary>Ends the samples whose slabs have all been added.</summary>
    public void Finish(long first, long count)
    {
        var distances = _squaredDistances.narrow(1, 0, count).sum([0L]).Read();
        DeviationSums.CheckOverflow(distances.Sum());
        distances.CopyTo(Result.SquaredDistances, first);
    }
}

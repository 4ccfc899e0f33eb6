using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>Weighted sums over samples of an ordinary size, which are read in blocks of many. Nothing outside their support is read.</summary>
internal static class BlockSums
{
    // The blocks of an X with more values are summed in its own precision.
    private const long MostValuesInDouble = 1 << 22;

    // The number of partial sums is fixed, so that the rounding does not depend on the cores.
    private const int PartialSums = 4;

    private const long BlockBytes = 1 << 23;

    // A product reads its block only once, so one that is not copied need not fit the cache.
    private const long ViewBytes = 1 << 25;

    /// <param name="samples">The samples.</param>
    /// <param name="originSample">The one from which deviations are taken.</param>
    /// <param name="log">Takes what their repairs change.</param>
    public static DeviationSums Deviations(TrainingSamples samples, int originSample, ChangeLog? log)
    {
        using var scope = NewDisposeScope();
        using var cores = Workers.Reserve();
        var x = samples.X;
        var type = TypeFor(x);
        var read = x.Reader(x.Support, type, x.Device, log);
        var origin = x.Reader(x.Support, type, x.Device)(originSample, 1).squeeze(0);
        var shares = Host.Upload(samples.Weights, x.Device).Times(1 / samples.Weights.Sum()).to(type);
        var parts = Parts(x, samples.Context.Budget, BlockBytes);
        var sums = zeros([parts.Length, 2, origin.NumberOfElements], float64, x.Device);
        var squaredDistances = empty_like(shares, float64);
        void AddBlock(int part, long first, long count)
        {
            var deviations = (read(first, count) - origin).flatten(1);
            var ownShares = shares.narrow(0, first, count);
            sums.select(0, part).select(0, 0).Accumulate(ownShares.matmul(deviations));

            var squares = deviations.mul_(deviations);
            sums.select(0, part).select(0, 1).Accumulate(ownShares.matmul(squares));
            squaredDistances.narrow(0, first, count).copy_(squares.sum(1));
        }

        EachBlock(parts, x.Device, AddBlock, samples.Context.Cancellation);

        double[] Whole(Tensor values) => x.Support.Padded(values.contiguous()).Values;

        var total = sums.sum([0L]);
        var meanSquare = Whole(total.select(0, 1));
        DeviationSums.CheckOverflow(meanSquare.Sum());
        return new DeviationSums(Whole(origin), Whole(total.select(0, 0)), meanSquare, squaredDistances.Read());
    }

    /// <summary>Σ factor · sample for each row of <paramref name="factors"/>, [sums, samples]. The result is [sums, entries] in float64.</summary>
    public static Tensor Weighted(TransformedSamples x, Tensor factors, long budget, CancellationToken cancellation)
    {
        using var cores = Workers.Reserve();
        var type = TypeFor(x);
        var read = x.Reader(x.Support, type, x.Device);
        var parts = Parts(x, budget, x.IsInPlace(x.Device) ? ViewBytes : BlockBytes);
        var sums = zeros([parts.Length, factors.size(0), x.Support.Shape.Product()], float64, x.Device);
        void AddBlock(int part, long first, long count) =>
            sums.select(0, part).Accumulate(factors.narrow(1, first, count).to(type).mm(read(first, count).flatten(1)));

        EachBlock(parts, x.Device, AddBlock, cancellation);

        var total = sums.sum([0L]);
        return x.Support.IsWhole ? total : stack(total.unbind(0).Select(sum => x.Support.Pad(sum).flatten()));
    }

    private static ScalarType TypeFor(TransformedSamples x) => x.Count * x.Entries > MostValuesInDouble ? x.WorkingType : float64;

    /// <summary>The blocks of each partial sum. A block has about <paramref name="bytes"/> within the support.</summary>
    private static (long First, long Count)[][] Parts(TransformedSamples x, long budget, long bytes)
    {
        var blocks = x.Blocks(x.Device, budget, bytes * x.Entries / x.Support.Shape.Product());
        return [.. blocks.Chunk((blocks.Length + PartialSums - 1) / PartialSums)];
    }

    /// <summary>Hands each block's part, first sample and count to <paramref name="use"/>. The parts are spread over the cores.</summary>
    private static void EachBlock(
        (long First, long Count)[][] parts,
        Device device,
        Action<int, long, long> use,
        CancellationToken cancellation
    ) =>
        Workers.For(parts.Length, device, part =>
        {
            foreach (var (first, count) in parts[part])
            {
                cancellation.ThrowIfCancellationRequested();
                using var scope = NewDisposeScope();
                use(part, first, count);
            }
        });
}

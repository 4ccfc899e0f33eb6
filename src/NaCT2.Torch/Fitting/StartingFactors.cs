using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>Decomposes a rough estimate of B into the factors and the core from which block relaxation starts.</summary>
internal sealed class StartingFactors
{
    // A data set's members draw from its random streams −2, −3 and on. Those from 0 up belong to its folds.
    private const int FirstStream = -2;

    // A CP term that starts at zero would stay there. So each gets at least this share of the largest entry of the core.
    private const double SmallestTermShare = 0.01;

    private readonly NormalDraws _draws;
    private readonly int _members;

    /// <param name="batch">The data sets.</param>
    /// <param name="members">The batch's members: the same number for each data set.</param>
    public StartingFactors(DatasetBatch batch, int members)
    {
        List<ulong> seeds = [];
        foreach (var seed in batch.Seeds)
        {
            for (var member = 0; member < members / batch.Count; member++)
            {
                seeds.Add(RandomStream.Derive(seed, FirstStream - member));
            }
        }

        _draws = new NormalDraws(seeds, batch.Device);
        _members = members;
    }

    /// <param name="estimate">[batch, …shape], at any scale.</param>
    /// <param name="ranks">The core's size.</param>
    /// <param name="isCp">Whether the core is superdiagonal.</param>
    /// <param name="restarts">How many members in a row fit the same data. All but the first get noise in place of the estimate.</param>
    public Tucker From(Tensor estimate, long[] ranks, bool isCp, int restarts)
    {
        if (restarts > 1)
        {
            var sizes = estimate.Sizes();
            var noise = Draw(1, sizes[1..].Product()).view(sizes);
            var isRestart = Host.Flags(Enumerable.Range(0, _members).Select(member => member % restarts > 0), estimate.device);
            estimate = isRestart.Choose(noise, estimate);
        }

        return isCp ? CpTerms(estimate, ranks[0]) : Tucker.Hooi(estimate, ranks);
    }

    /// <summary>Whether each entry of a core, flattened, has the same index in all modes.</summary>
    private static Tensor Superdiagonal(long[] ranks, Device device)
    {
        var entries = Enumerable.Range(0, (int)ranks.Product());
        return Host.Flags(entries.Select(entry => Modes.Unravel(entry, ranks).Distinct().Count() == 1), device);
    }

    /// <summary>Each mode's leading singular vectors, and random columns where the rank exceeds the mode.</summary>
    private Tucker CpTerms(Tensor estimate, long rank)
    {
        var shape = estimate.Sizes()[1..];
        var singularVectors = Tucker.Hosvd(estimate, Array.ConvertAll(shape, size => Math.Min(size, rank))).Factors;
        var factors = new Tensor[shape.Length];
        for (var mode = 0; mode < shape.Length; mode++)
        {
            var randomColumns = Draw(shape[mode], rank - singularVectors[mode].size(2));
            var columns = cat([singularVectors[mode], randomColumns], 2);
            factors[mode] = columns / columns.Squared().sum(1, keepdim: true).sqrt();
        }

        var core = estimate.Project(factors);
        var entries = core.flatten(1);
        var magnitudes = entries.Magnitude();
        var floor = magnitudes.amax([1], keepdim: true).Times(SmallestTermShare);
        var floored = magnitudes.lt(floor).Either(floor, entries);

        var isTerm = Superdiagonal(Array.ConvertAll(shape, _ => rank), estimate.device);
        return new Tucker((floored * isTerm).view(core.Sizes()), factors);
    }

    /// <summary>Standard normal [batch, rows, columns].</summary>
    private Tensor Draw(long rows, long columns) => _draws.Next([.. Enumerable.Repeat(rows, _members)], columns);
}

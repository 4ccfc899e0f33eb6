using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>How block relaxation holds the X of a batch, and the memory that it then needs.</summary>
internal static class RelaxationPlan
{
    // An X of more values than this (16 MB) is read in blocks, and not held once for each mode.
    private const long MostResidentValues = 1 << 21;

    /// <summary>The X of <paramref name="batch"/>, for use until <paramref name="owner"/> ends.</summary>
    public static IPredictors Predictors(DatasetBatch batch, DisposeScope owner) =>
        IsResident(batch.Size)
            ? new ResidentPredictors(batch.Dense().EntryFeatures.unflatten(1, batch.Size.Shape))
            : new StreamedPredictors(batch, owner);

    /// <param name="size">The size of the problem.</param>
    /// <param name="ranks">The largest core that will be fitted.</param>
    /// <param name="members">How many fits of a data set run at a time.</param>
    /// <param name="what">The method or form, as the subject of a sentence.</param>
    /// <param name="moreBytes">What the method needs beside block relaxation.</param>
    public static Footprint Footprint(Dimensions size, long[] ranks, int members, string what, double moreBytes = 0)
    {
        var largestFactor = ranks.Zip(size.Shape, (rank, length) => (double)rank * length).Max();
        var coreEntries = ranks.Aggregate(1.0, (product, rank) => product * rank);
        var largestBlock = Math.Max(largestFactor, coreEntries);

        // A member holds about three copies of a block's features and Hessian, and four tensors of a sample's shape.
        var blockValues = 3 * largestBlock * (size.Samples + largestBlock);
        var tensorValues = 4.0 * size.Entries;
        var memberBytes = sizeof(double) * (blockValues + tensorValues);

        var isResident = IsResident(size);
        var bytes = moreBytes + (members * memberBytes) + (isResident ? ResidentBytes(size) : 0);
        return new Footprint(bytes, what, "Give smaller ranks or fewer folds") { Streams = !isResident };
    }

    /// <summary>An unfolding of X for each mode, and two copies while they are made.</summary>
    private static double ResidentBytes(Dimensions size) => (size.Shape.Length + 2) * size.DesignBytes;

    private static bool IsResident(Dimensions size)
    {
        var isVector = size.Shape.Length == 1;
        var isSmall = size.DesignBytes <= sizeof(double) * MostResidentValues;
        return isVector || (isSmall && ResidentBytes(size) <= size.Budget / 2);
    }
}

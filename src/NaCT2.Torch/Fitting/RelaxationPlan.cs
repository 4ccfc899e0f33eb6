using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>How block relaxation holds the X of a batch, and the memory that it then needs.</summary>
internal static class RelaxationPlan
{
    private const long MostResidentValues = 1 << 21;

    /// <summary>The X of <paramref name="batch"/>, for use until <paramref name="owner"/> ends.</summary>
    public static IPredictors Predictors(DatasetBatch batch, DisposeScope owner) =>
        IsResident(batch.Size)
            ? new ResidentPredictors(batch.Dense().EntryFeatures.unflatten(1, batch.Size.Shape))
            : new StreamedPredictors(batch, owner);

    public static Footprint Footprint(Dimensions size, long[] ranks, int members, string what, double moreBytes = 0)
    {
        var block = ranks
            .Zip(size.Shape, (rank, length) => (double)rank * length)
            .Append(ranks.Aggregate(1.0, (product, rank) => product * rank))
            .Max();
        var resident = IsResident(size);
        var bytes =
            moreBytes
            + (members * 8 * ((3 * block * (size.Samples + block)) + (4.0 * size.Entries)))
            + (resident ? ResidentBytes(size) : 0);
        return new Footprint(bytes, what, "Give smaller ranks or fewer folds") { Streams = !resident };
    }

    private static double ResidentBytes(Dimensions size) => (size.Shape.Length + 2) * size.DesignBytes;

    private static bool IsResident(Dimensions size) =>
        size.Shape.Length == 1 || (size.DesignBytes <= 8 * MostResidentValues && ResidentBytes(size) <= size.Budget / 2);
}

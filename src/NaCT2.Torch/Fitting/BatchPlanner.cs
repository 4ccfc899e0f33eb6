using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>Batches that are spread over the same cores.</summary>
/// <param name="Batches">Each has data sets of one size.</param>
/// <param name="Workers">How many of them run at once.</param>
internal sealed record BatchRound(PlannedDataset[][] Batches, int Workers);

/// <summary>Cuts data sets into batches that fit the cache and the budget.</summary>
internal static class BatchPlanner
{
    // Large enough to spread the cost of a libtorch call over many members, and small enough to stay near the cache.
    // Tuning multiplies each data set by its folds and candidates, and needs fewer of them.
    private const double BatchBytes = 24e6;
    private const double TunedBatchBytes = 16e6;

    /// <summary>Batches of different sizes, as those of folds are, still share the cores.</summary>
    public static IEnumerable<BatchRound> Plan(IEnumerable<PlannedDataset> datasets)
    {
        var sizes = datasets.GroupBy(Signature).Select(alike => alike.ToArray());
        foreach (var round in sizes.GroupBy(alike => (Device: alike[0].Device.ToString(), Workers: AffordableWorkers(alike[0]))))
        {
            PlannedDataset[][] batches = [.. round.SelectMany(alike => Cut(alike, round.Key.Workers))];
            yield return new BatchRound(batches, Math.Min(round.Key.Workers, batches.Length));
        }
    }

    /// <summary>Pieces of about equal size and at most <paramref name="largest"/>, as many for each worker.</summary>
    public static T[][] SplitEvenly<T>(T[] items, double largest, int workers)
    {
        var pieces = Math.Ceiling(items.Length / largest / workers) * workers;
        return [.. items.Chunk((int)Math.Ceiling(items.Length / pieces))];
    }

    /// <summary>All that the data sets of one batch must agree in.</summary>
    private static object Signature(PlannedDataset dataset) =>
        new
        {
            Device = dataset.Device.ToString(),
            Shape = Text.Shape(dataset.Size.Shape),
            dataset.Size.Samples,
            dataset.Size.Folds,
            dataset.Outputs,
            dataset.Tuning,
            Covariates = dataset.Covariates.Length,
            HasOffset = dataset.Offset is not null,
            HasTimes = dataset.Times is not null,
        };

    private static int AffordableWorkers(PlannedDataset dataset) =>
        (int)Math.Clamp(dataset.Size.Budget / dataset.Footprint.Bytes, 1, Workers.Available(dataset.Device));

    private static IEnumerable<PlannedDataset[]> Cut(PlannedDataset[] datasets, int workers)
    {
        var first = datasets[0];
        if (first.Estimator.EstimatesTheta)
        {
            return datasets.Chunk(1);
        }

        if (first.Footprint.PreparesX)
        {
            return datasets.GroupBy(dataset => dataset.Prepared).Select(sameX => sameX.ToArray());
        }

        var largest = first.Outputs > 1 ? 1 : Math.Max(1, Math.Floor(Room(first, workers) / first.Footprint.Bytes));
        return ByDesign(datasets).SelectMany(group => SplitEvenly(group, largest, workers));
    }

    /// <summary>The bytes that one batch should take.</summary>
    private static double Room(PlannedDataset dataset, int workers)
    {
        var budget = dataset.Size.Budget;
        if (dataset.Device.type != DeviceType.CPU || dataset.Footprint.Streams)
        {
            return budget / (2.0 * workers);
        }

        return Math.Min(dataset.Estimator.Tunes ? TunedBatchBytes : BatchBytes, budget / workers);
    }

    /// <summary>Data sets that share a design stay together. All that share none make one group, unless X is streamed.</summary>
    private static List<PlannedDataset[]> ByDesign(PlannedDataset[] datasets)
    {
        var designs = datasets
            .GroupBy(dataset => dataset.Prepared)
            .SelectMany(sameX => sameX.GroupBy(dataset => (object?)dataset.Request.AllRows.Covariates, ReferenceEqualityComparer.Instance));
        List<PlannedDataset[]> groups = [];
        List<PlannedDataset> alone = [];
        foreach (var design in designs)
        {
            if (design.Count() > 1 || datasets[0].Footprint.Streams)
            {
                groups.Add([.. design]);
            }
            else
            {
                alone.AddRange(design);
            }
        }

        return alone.Count == 0 ? groups : [.. groups, [.. alone]];
    }
}

using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>Checks data sets, cuts them into batches that fit the cache and the budget, and spreads those over the cores.</summary>
internal sealed class Fitter
{
    // Large enough to spread the cost of a libtorch call over many members, and small enough to stay near the cache.
    // Tuning multiplies each data set by its folds and candidates, and needs fewer of them.
    private const double BatchBytes = 24e6;
    private const double TunedBatchBytes = 16e6;

    // With less than this, smaller blocks save nothing.
    private const long LeastRetriedBudget = 1 << 22;

    // libtorch has no type of exception for it, on CUDA or on the CPU.
    private static readonly string[] ShortageWords = ["out of memory", "can't allocate memory"];

    private static readonly EqualityComparer<double[]> SameValues = EqualityComparer<double[]>.Create(
        (left, right) => left.AsSpan().SequenceEqual(right),
        values => values.Aggregate(0, HashCode.Combine)
    );

    private readonly TensorEstimator _estimator;
    private readonly IProgress<FitProgress>? _progress;
    private readonly CancellationToken _cancellation;
    private readonly Dictionary<PlannedDataset, int> _positions = [];
    private readonly FitResult[] _results;
    private readonly double[] _done;
    private readonly Lock _reporting = new();

    private Fitter(TensorEstimator estimator, int count, IProgress<FitProgress>? progress, CancellationToken cancellation) =>
        (_estimator, _progress, _cancellation, _results, _done) = (
            estimator,
            progress,
            cancellation,
            new FitResult[count],
            new double[count]
        );

    private FitPurpose Purpose { get; init; }

    /// <summary>Fits models for a caller to keep.</summary>
    public static FitResult[] Run(
        TensorEstimator estimator,
        IReadOnlyList<TensorDataset> data,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    ) => new Fitter(estimator, data.Count, progress, cancellation) { Purpose = FitPurpose.Keep }.Fit(data);

    /// <summary>Fits models that are only scored or compared. They lack the pattern map, which takes a pass over X, and the held-out predictions.</summary>
    public static FitResult[] Trials(
        TensorEstimator estimator,
        IReadOnlyList<TensorDataset> data,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    ) => new Fitter(estimator, data.Count, progress, cancellation) { Purpose = FitPurpose.Predict }.Fit(data);

    /// <summary>Fits models of which only the cross-validated score is read.</summary>
    public static FitResult[] Scores(
        TensorEstimator estimator,
        IReadOnlyList<TensorDataset> data,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    ) => new Fitter(estimator, data.Count, progress, cancellation) { Purpose = FitPurpose.Score }.Fit(data);

    private FitResult[] Fit(IReadOnlyList<TensorDataset> data)
    {
        using var scope = NewDisposeScope();
        using var noGradients = no_grad();

        LargeArrays.KeepFreedMemory();
        foreach (var alike in Standardize(FitOnGrids(Plan(data))).GroupBy(Signature))
        {
            FitAlike([.. alike]);
        }

        _progress?.Report(new FitProgress("Done", 1));
        return _results;
    }

    private static string Signature(PlannedDataset dataset) =>
        $"{dataset.Device} {dataset.Size.Samples} {Text.Shape(dataset.Size.Shape)} {dataset.Covariates.Length} {dataset.Offset is null} {dataset.Size.Folds} {dataset.Outputs} {dataset.Tuning}";

    private PlannedDataset[] Plan(IReadOnlyList<TensorDataset> data)
    {
        // Data sets that share X and a mask go on sharing.
        Dictionary<object, Dictionary<Tensor, TensorDataset>> masked = new(ReferenceEqualityComparer.Instance);
        TensorDataset UnderMask(TensorDataset set)
        {
            if (set is not { Mask: { } mask, X: { } x })
            {
                return set;
            }

            var known = masked[x.Source] = masked.GetValueOrDefault(x.Source) ?? new(ReferenceEqualityComparer.Instance);
            var first = known[mask] = known.GetValueOrDefault(mask) ?? set.Under(Mask.Read(mask, x.SampleShape));
            return set with { X = first.X, Mask = null, Annotations = first.Annotations };
        }

        foreach (var (position, set) in data.Index())
        {
            _cancellation.ThrowIfCancellationRequested();
            Attempt([position], () => _positions[new PlannedDataset(_estimator, UnderMask(set))] = position);
        }

        return [.. _positions.Keys];
    }

    /// <summary>Fits the data sets whose X goes onto a grid, and gives the others.</summary>
    private PlannedDataset[] FitOnGrids(PlannedDataset[] datasets)
    {
        foreach (var group in SharingX(datasets.Where(dataset => dataset.MayReduce)))
        {
            Attempt(group.Select(dataset => _positions[dataset]), () =>
            {
                var progress = new ProgressRelay(part => Report(group, part.Stage, part.Fraction));
                var maps = Purpose == FitPurpose.Score ? 0 : group.Length * (Purpose == FitPurpose.Keep ? 2 : 1);
                if (Reduction.Of(_estimator, group[0], maps, progress.Within(0, 0.5), _cancellation) is { } reduction)
                {
                    FitOnGrid(group, reduction, progress);
                }
            });
        }

        return Array.FindAll(datasets, dataset => _results[_positions[dataset]] is null);
    }

    private void FitOnGrid(PlannedDataset[] datasets, Reduction reduction, IProgress<FitProgress> progress)
    {
        var data = Array.ConvertAll(datasets, dataset => reduction.Data(dataset.Given));
        var results = new Fitter(reduction.Estimator, data.Length, progress.Within(0.5, 0.7), _cancellation) { Purpose = Purpose }.Fit(
            data
        );
        var fitted = results.Select(result => result.State is not null && Purpose != FitPurpose.Score).Positions();
        var models = Array.ConvertAll(fitted, set => WholeModels.Of(results[set].State!, reduction.Samples, _estimator, datasets[set]));
        if (Purpose == FitPurpose.Keep && fitted.Length > 0)
        {
            var fits = fitted.Zip(models, (set, whole) => (results[set].State!, whole, new PlannedDataset(reduction.Estimator, data[set])));
            models = WholePatterns.Add([.. fits], reduction.Samples, datasets[0].Size.Budget, progress.Within(0.7, 1), _cancellation);
        }

        foreach (var (set, dataset) in datasets.Index())
        {
            _results[_positions[dataset]] = Array.IndexOf(fitted, set) is >= 0 and var at ? new FitResult(models[at]) : results[set];
        }
    }

    /// <summary>The data sets in groups that prepare one X in one way.</summary>
    private static IEnumerable<PlannedDataset[]> SharingX(IEnumerable<PlannedDataset> datasets) =>
        datasets
            .GroupBy(dataset => dataset.X.Source, ReferenceEqualityComparer.Instance)
            .SelectMany(sameX => sameX.GroupBy(dataset => dataset.Preprocessing))
            .SelectMany(sameX => sameX.GroupBy(dataset => dataset.XWeights, SameValues))
            .Select(group => group.ToArray());

    /// <summary>Reads X once for all data sets that have it under the same weights, and gives those for which that succeeded.</summary>
    private IEnumerable<PlannedDataset> Standardize(PlannedDataset[] datasets)
    {
        foreach (var group in SharingX(datasets))
        {
            Attempt(group.Select(dataset => _positions[dataset]), () =>
            {
                var (first, mask) = (group[0], group[0].Given.Annotations.Arrays.GetValueOrDefault(Annotations.Mask));
                var shared = new Standardization(first.X, first.Preprocessing, first.XWeights, first.Size.Budget, mask, _cancellation);
                Array.ForEach(group, dataset => dataset.Standardization = shared);
            });
        }

        return datasets.Where(dataset => _results[_positions[dataset]] is null);
    }

    private void Attempt(IEnumerable<int> positions, Action work)
    {
        try
        {
            work();
        }
        catch (Exception error) when (error is not OperationCanceledException)
        {
            foreach (var position in positions)
            {
                (_results[position], _done[position]) = (new FitResult(error), 1);
            }
        }
    }

    private void FitAlike(PlannedDataset[] datasets)
    {
        var (footprint, budget, device) = (datasets[0].Footprint, datasets[0].Size.Budget, datasets[0].Device);
        var workers = (int)Math.Clamp(budget / footprint.Bytes, 1, Workers.Available(device));
        PlannedDataset[][] batches =
            _estimator is { Family: Family.NegativeBinomial, Theta: null } ? [.. datasets.Chunk(1)]
            : footprint.PreparesX ? [.. datasets.GroupBy(dataset => dataset.Standardization).Select(group => group.ToArray())]
            : Cut(datasets, workers);
        workers = Math.Min(workers, batches.Length);
        Workers.For(batches.Length, device, index => FitOrIsolate(batches[index], budget / workers), workers);
    }

    /// <summary>Batches of about equal size, and as many for each worker.</summary>
    private PlannedDataset[][] Cut(PlannedDataset[] datasets, int workers)
    {
        var (footprint, budget) = (datasets[0].Footprint, datasets[0].Size.Budget);
        var room =
            datasets[0].Device.type == DeviceType.CPU && !footprint.Streams
                ? Math.Min(_estimator.Tunes ? TunedBatchBytes : BatchBytes, budget / workers)
                : budget / (2.0 * workers);
        var largest = datasets[0].Outputs > 1 ? 1 : Math.Max(1, Math.Floor(room / footprint.Bytes));
        var sharing = datasets
            .GroupBy(dataset => dataset.Standardization)
            .SelectMany(sameX => sameX.GroupBy(dataset => (object?)dataset.Given.Covariates, ReferenceEqualityComparer.Instance))
            .Select(group => group.ToArray())
            .ToLookup(group => group.Length > 1 || footprint.Streams);
        return
        [
            .. sharing[true]
                .Append([.. sharing[false].SelectMany(alone => alone)])
                .Where(group => group.Length > 0)
                .SelectMany(group =>
                {
                    var count = Math.Ceiling(group.Length / largest / workers) * workers;
                    return group.Chunk((int)Math.Ceiling(group.Length / count));
                }),
        ];
    }

    /// <summary>libtorch fails a whole batch for one member, so a batch that fails is halved until the cause stands alone. If memory ran out, so is the budget.</summary>
    private void FitOrIsolate(PlannedDataset[] datasets, long budget)
    {
        try
        {
            using var scope = NewDisposeScope();
            DatasetBatch With(double? theta) =>
                new(
                    datasets,
                    Likelihood.For(_estimator.Family, theta, datasets[0].Outputs),
                    _estimator.FitsIntercept,
                    budget,
                    Report,
                    _cancellation
                )
                {
                    IsScoredOnly = Purpose == FitPurpose.Score,
                };
            var (theta, estimates) = _estimator is { Family: Family.NegativeBinomial, Theta: null }
                ? ThetaSearch.Alternate(_estimator, datasets[0], value => With(value))
                : (_estimator.Theta, _estimator.Solve(With(_estimator.Theta)));
            foreach (
                var (dataset, model) in datasets.Zip(
                    ModelBuilder.Build(_estimator, With(theta), estimates, theta, Purpose == FitPurpose.Keep)
                )
            )
            {
                _results[_positions[dataset]] = new FitResult(model);
            }
        }
        catch (Exception error) when (error is not OperationCanceledException)
        {
            var lacksMemory = error is OutOfMemoryException || ShortageWords.Any(error.Message.Contains);
            if (lacksMemory && budget > LeastRetriedBudget)
            {
                FitOrIsolate(datasets, budget / 2);
            }
            else if (datasets.Length == 1)
            {
                _results[_positions[datasets[0]]] = new FitResult(lacksMemory ? OutOfMemory(datasets[0], error) : error);
            }
            else
            {
                FitOrIsolate(datasets[..(datasets.Length / 2)], budget);
                FitOrIsolate(datasets[(datasets.Length / 2)..], budget);
            }
        }

        Report(datasets, "Fitting", 1);
    }

    private static InsufficientMemoryException OutOfMemory(PlannedDataset dataset, Exception cause) =>
        new(
            $"The memory of {dataset.Device} ran out, even with one fit at a time and in small blocks. Free some of it, fit on another device, or give smaller samples.",
            cause
        );

    private void Report(PlannedDataset[] datasets, string stage, double share)
    {
        if (_progress is null)
        {
            return;
        }

        lock (_reporting)
        {
            foreach (var dataset in datasets)
            {
                _done[_positions[dataset]] = Math.Clamp(share, _done[_positions[dataset]], 1);
            }

            _progress.Report(new FitProgress(stage, _done.Average()));
        }
    }

    private enum FitPurpose
    {
        Keep,
        Predict,
        Score,
    }
}

using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>The way of every fit: check each data set, prepare each X once, fit in batches, and build the models.</summary>
/// <remarks>A data set that fails at any step gets its error as its result, and the others go on.</remarks>
internal sealed class Fitter
{
    // Of a fit whose X is read into a store, the shares of the time after which that is done, and after which the method is.
    private const double ShareAfterReading = 0.5;
    private const double ShareAfterSolving = 0.7;

    private readonly TensorEstimator _estimator;
    private readonly FitPurpose _purpose;
    private readonly CancellationToken _cancellation;
    private readonly ProgressBoard _progress;
    private readonly FitResult[] _results;

    private Fitter(
        TensorEstimator estimator,
        int count,
        FitPurpose purpose,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        _estimator = estimator;
        _purpose = purpose;
        _cancellation = cancellation;
        _progress = new ProgressBoard(count, progress);
        _results = new FitResult[count];
    }

    /// <summary>One result for each data set, in their order.</summary>
    public static FitResult[] Run(
        TensorEstimator estimator,
        IReadOnlyList<TensorDataset> data,
        FitPurpose purpose,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    ) => new Fitter(estimator, data.Count, purpose, progress, cancellation).Fit(data);

    private static IEnumerable<FitRequest[]> SharingX(List<FitRequest> requests) =>
        requests
            .GroupBy(request => request.AllRows.X.Source, ReferenceEqualityComparer.Instance)
            .SelectMany(sameX => sameX.GroupBy(request => request.Preparation))
            .Select(group => group.ToArray());

    private FitResult[] Fit(IReadOnlyList<TensorDataset> data)
    {
        using var scope = NewDisposeScope();
        using var noGradients = no_grad();
        LargeArrays.KeepFreedMemory();

        List<PlannedDataset> waiting = [];
        foreach (var requests in SharingX(Check(data)))
        {
            foreach (var onOneX in Prepare(requests).GroupBy(dataset => dataset.Prepared))
            {
                if (onOneX.Key.IsStored)
                {
                    // The stored copies of only one X are held at a time.
                    FitStored([.. onOneX]);
                }
                else
                {
                    waiting.AddRange(onOneX);
                }
            }
        }

        FitInBatches(waiting, shareBefore: 0, shareAfter: 1);
        _progress.Finish();
        return _results;
    }

    private List<FitRequest> Check(IReadOnlyList<TensorDataset> data)
    {
        var masks = new MaskReader();
        List<FitRequest> requests = [];
        foreach (var (position, dataset) in data.Index())
        {
            _cancellation.ThrowIfCancellationRequested();
            Attempt([position], () => requests.Add(new FitRequest(_estimator, masks.WithMaskRead(dataset), position)));
        }

        return requests;
    }

    /// <summary>Learns the transforms of data sets that share X, and then settles their folds and fences. It gives those for which that succeeded.</summary>
    private PlannedDataset[] Prepare(FitRequest[] requests)
    {
        PlannedDataset[] planned = [];
        Attempt(requests.Select(request => request.Position), () =>
        {
            var progress = _progress.Of(requests).Within(0, ShareAfterReading);
            var prepared = XPreparer.Prepare(requests, requests[0].Preparation, _purpose, progress, _cancellation);
            if (requests[0].FenceTrial is not { } trial)
            {
                planned = WithFolds(requests, prepared);
            }
            else if (!FenceChoice.IsOpen(prepared))
            {
                planned = WithFolds(requests, prepared.WithoutIdleFences());
            }
            else
            {
                var fenced = WithFolds(requests, prepared);
                var asItIs = WithoutFences(requests, prepared.Preparation, progress);
                planned = asItIs is null ? fenced : FenceChoice.Of(trial, fenced, asItIs, _cancellation);
            }
        });
        return planned;
    }

    /// <summary>Null if X is refused without its fences, as a large one is when a glitch hides that it is smooth enough for a grid.</summary>
    private PreparedX? WithoutFences(FitRequest[] requests, Preparation preparation, IProgress<FitProgress>? progress)
    {
        try
        {
            return XPreparer.Prepare(requests, preparation.WithoutFences(), _purpose, progress, _cancellation);
        }
        catch (ArgumentException)
        {
            return null;
        }
    }

    /// <summary>With X known, copies of a sample can be put in one fold.</summary>
    private PlannedDataset[] WithFolds(FitRequest[] requests, PreparedX prepared)
    {
        List<PlannedDataset> datasets = [];
        var sameX = new Lazy<int[]>(() => EqualSamples.Find(requests[0].Data.MaskedX, prepared.Distances, _cancellation));
        foreach (var request in requests)
        {
            Attempt([request.Position], () =>
            {
                var folds = request.Folds is null ? null : EstimatorFolds.WithImpliedGroups(_estimator, request.Folds, () => sameX.Value);
                datasets.Add(new PlannedDataset(request, prepared, folds));
            });
        }

        return [.. datasets];
    }

    /// <summary>After a fit on a grid, the pattern maps take one more pass over the whole samples, which all its data sets share.</summary>
    private void FitStored(PlannedDataset[] datasets)
    {
        var needsPass = _purpose == FitPurpose.Keep && datasets[0].Prepared.Grid is not null;
        FitInBatches(datasets, ShareAfterReading, needsPass ? ShareAfterSolving : 1);
        var fitted = Array.FindAll(datasets, dataset => _results[dataset.Request.Position].Fit is not null);
        if (!needsPass || fitted.Length == 0)
        {
            return;
        }

        var requests = Array.ConvertAll(fitted, dataset => dataset.Request);
        Attempt(requests.Select(request => request.Position), () =>
        {
            var fits = Array.ConvertAll(requests, request => _results[request.Position].Fit!);
            var mapped = GridPatterns.Add(fitted, fits, _progress.Of(requests).Within(ShareAfterSolving, 1), _cancellation);
            foreach (var (request, fit) in requests.Zip(mapped))
            {
                _results[request.Position] = new FitResult(fit);
            }
        });
    }

    private void FitInBatches(IEnumerable<PlannedDataset> datasets, double shareBefore, double shareAfter)
    {
        void Report(PlannedDataset[] some, string stage, double share) =>
            _progress.Report(some.Select(dataset => dataset.Request), stage, shareBefore + (share * (shareAfter - shareBefore)));

        new BatchRunner(_purpose, _results, Report, _cancellation).FitAll(datasets);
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
                _results[position] = new FitResult(error);
                _progress.Drop(position);
            }
        }
    }
}

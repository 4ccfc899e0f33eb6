using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>Makes the <see cref="PreparedX"/> of data sets that share one. A fit that cannot be done is refused before X is read for it.</summary>
internal static class XPreparer
{
    /// <param name="requests">Data sets with one X and equal preparations.</param>
    /// <param name="preparation">Theirs, or that less a transform.</param>
    /// <param name="purpose">What is kept of their fits.</param>
    /// <param name="progress">Counts the samples that a long pass has read.</param>
    /// <param name="cancellation">Checked in every pass.</param>
    public static PreparedX Prepare(
        FitRequest[] requests,
        Preparation preparation,
        FitPurpose purpose,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        var request = requests[0];

        void CheckGrid(CoarseGrid grid)
        {
            FitMemory.CheckAroundGrid(request, requests.Length, purpose);
            var size = FitMemory.OnGrid(request, grid);
            request.Estimator.OnGrid(grid.Shape).Plan(size).Check(size);
        }

        var cache = request.AllRows.X.LastPreparation;
        var kept = cache?.Value as PreparedX[] ?? [];
        if (Array.Find(kept, one => one.Preparation == preparation) is { } earlier)
        {
            if (earlier.Grid is { } grid)
            {
                CheckGrid(grid);
            }

            return earlier;
        }

        // An old one may be as large as the new. Only the same with or without fences stays, since the folds choose between those two.
        kept = Array.FindAll(kept, one => one.Preparation.WithoutFences() == preparation.WithoutFences());
        cache?.Value = kept;
        if (preparation.MayUseGrid && request.Size.Entries > GridLearner.MostWholeEntries)
        {
            FitMemory.CheckAroundGrid(request, requests.Length, purpose);
        }

        var context = new LearningContext(preparation.Centres, request.Size.Budget, cancellation)
        {
            CheckGrid = CheckGrid,
            ReportRead = (read, count) => progress?.Report(new FitProgress($"Reading {read} of {count}", (double)read / count)),
        };
        var samples = PreparedX.Learn(request.Data.X, preparation, context);
        if (preparation.MayUseGrid && samples.Transforms.Find<Coarsening>() is null)
        {
            FitMemory.CheckWithoutGrid(request);
        }

        var prepared = new PreparedX(preparation, samples);
        if (prepared.IsStored && !request.AllRows.IsFold)
        {
            cache?.Value = (PreparedX[])[.. kept.TakeLast(1), prepared];
        }

        return prepared;
    }
}

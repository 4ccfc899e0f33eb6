namespace NaCT2.Torch.Transforms;

/// <summary>One pass that brings large samples onto a grid, and sums them as they are too. Their files are then not read again for their mean.</summary>
/// <param name="OnGrid">
/// The samples on the grid. If they are to be centred, one of them has been taken from all first, which keeps float32's digits when the mean is large.
/// </param>
/// <param name="Sums">The sums of the whole samples.</param>
internal sealed record GridPass(Samples OnGrid, DeviationSums Sums)
{
    public static GridPass Run(TrainingSamples samples, CoarseGrid grid)
    {
        using var scope = NewDisposeScope();
        var context = samples.Context;
        var x = samples.X;
        var changes = new ChangeLog(x.Count);
        var scan = new SlabScan(x, x.WorkingType, context.Budget, context.Cancellation) { Log = changes };
        var sums = new SlabSums(scan, samples.Weights, originSample: samples.Counted[0], sumsSquares: false);
        var reducer = new GridReducer(grid, scan);
        var stored = samples.NewStore(grid.Shape);

        void Add(Slab slab)
        {
            var deviations = sums.Deviations(slab);
            reducer.Add(context.Centres ? slab with { Values = deviations } : slab);
            sums.Add(slab, deviations);
        }

        void Finish(long first, long count)
        {
            sums.Finish(first, count);
            stored.Write(first, reducer.Finish(count));
            context.ReportRead(first + count, x.Count);
        }

        scan.Run(Add, Finish);
        samples.Changes.Update(changes);
        return new GridPass(Samples.Of(stored.Source), sums.Result);
    }
}

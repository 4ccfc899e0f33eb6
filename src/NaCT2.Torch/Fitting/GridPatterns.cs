using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>The second and last pass over samples that were fitted on a grid: for the pattern maps, and for any signal that the grid missed.</summary>
internal static class GridPatterns
{
    /// <summary>The fits with their pattern maps, and with a warning if they missed a signal.</summary>
    /// <param name="datasets">Data sets that share X.</param>
    /// <param name="fits">Their fits.</param>
    /// <param name="progress">Counts the samples that are read.</param>
    /// <param name="cancellation">Checked at each slab.</param>
    public static FinishedFit[] Add(
        PlannedDataset[] datasets,
        FinishedFit[] fits,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        using var scope = NewDisposeScope();
        var prepared = datasets[0].Prepared;
        var x = prepared.Inputs;
        var entries = (int)x.Entries;
        var scan = new SlabScan(x, x.WorkingType, datasets[0].Request.Size.Budget, cancellation);
        var factors = Host.UploadRows(datasets.Zip(fits, PatternMaps.SampleFactors).SelectMany(rows => rows), scan.Device).to(scan.Type);
        var maps = Array.ConvertAll(datasets, dataset => new double[dataset.Outputs * entries]);
        Memory<double>[] mapOfRow =
        [
            .. maps.SelectMany(map => Enumerable.Range(0, map.Length / entries).Select(output => map.AsMemory(output * entries, entries))),
        ];
        var detail = prepared.Grid!.IsCoarse ? new MissedDetail(prepared.Grid, scan, datasets, fits) : null;

        void AddSlab(Slab slab)
        {
            var deviations = slab.Values - slab.PartOf(prepared.InputSpread.Mean);
            var sums = factors.narrow(1, slab.First, slab.Count).mm(deviations.flatten(1));
            foreach (var (map, sum) in mapOfRow.Zip(sums.unbind(0)))
            {
                slab.Box.AddTo(sum, map.Span);
            }

            detail?.Add(slab with { Values = deviations });
        }

        void FinishSamples(long first, long count)
        {
            detail?.Finish(first, count);
            var read = first + count;
            progress?.Report(new FitProgress($"Mapping the pattern, {read} of {x.Count}", (double)read / x.Count));
        }

        scan.Run(AddSlab, FinishSamples);
        foreach (var (fit, map) in fits.Zip(maps))
        {
            PatternMaps.Store(fit.Model!, map);
        }

        return [.. fits.Select((fit, index) => fit.With(fit.Model!.Warned(detail?.Warning(index))))];
    }
}

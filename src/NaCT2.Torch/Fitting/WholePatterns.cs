using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>The second and last pass over samples that were fitted on a grid: for the pattern maps, and for any signal that the grid missed.</summary>
internal static class WholePatterns
{
    /// <summary>The models with their pattern maps, and with a warning if they missed a signal.</summary>
    /// <param name="fits">Each model on the grid and on the whole samples, and its data set on the grid.</param>
    /// <param name="samples">How the samples came onto the grid.</param>
    /// <param name="budget">The memory budget.</param>
    /// <param name="progress">Counts the samples that are read.</param>
    /// <param name="cancellation">Checked at each slab.</param>
    public static StoredModel[] Add(
        (StoredModel OnGrid, StoredModel Whole, PlannedDataset Data)[] fits,
        ReducedSamples samples,
        long budget,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        using var scope = NewDisposeScope();
        var etas = Array.ConvertAll(fits, fit =>
            fit.OnGrid.LinearPredictor(samples.X, fit.Data.Given.Covariates, fit.Data.Given.Offset).Read()
        );
        var (scan, entries, count) = (samples.Rescan(budget, cancellation), samples.Mean.Values.Length, samples.X.Count);
        var shares = Host.UploadRows(
                fits.Zip(etas).SelectMany(fit => PatternMaps.Shares(fit.First.Data, fit.First.OnGrid, fit.Second)),
                scan.Device
            )
            .to(scan.Type);
        var maps = Array.ConvertAll(fits, fit => new double[fit.Whole.Outputs * entries]);
        (double[] Map, int First)[] rows =
        [
            .. maps.SelectMany(map => Enumerable.Range(0, map.Length / entries).Select(output => (map, output * entries))),
        ];
        var detail = samples.Grid.CoarseModes.Contains(true)
            ? new MissedDetail(samples.Grid, scan, [.. fits.Zip(etas, (fit, eta) => (fit.OnGrid, fit.Data, eta))])
            : null;
        scan.Run(
            slab =>
            {
                var deviations = slab.Values - slab.PartOf(samples.Mean.Values);
                foreach (var (row, sums) in rows.Zip(shares.narrow(1, slab.First, slab.Count).mm(deviations.flatten(1)).unbind(0)))
                {
                    slab.Box.Store(sums, row.Map.AsSpan(row.First, entries), adds: true);
                }

                detail?.Add(slab with { Values = deviations });
            },
            (first, read) =>
            {
                detail?.Finish(first, read);
                progress?.Report(new FitProgress($"Mapping the pattern, {first + read} of {count}", (double)(first + read) / count));
            }
        );

        StoredModel Mapped(int fit)
        {
            var model = fits[fit].Whole;
            model.Arrays[ArrayNames.Pattern] = model.Arrays[ArrayNames.Coefficients] with { Values = maps[fit] };
            return detail?.Warning(fit) is { } warning ? model.Warned(warning) : model;
        }

        return [.. Enumerable.Range(0, fits.Length).Select(Mapped)];
    }
}

using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>A large X on its grid, and the estimator for it. Folds, draws and permutations can all be fitted to it, with no file read again.</summary>
/// <param name="Samples">X on the grid, which owes nothing to y.</param>
/// <param name="Estimator">What fits it.</param>
internal sealed record Reduction(ReducedSamples Samples, TensorEstimator Estimator)
{
    /// <summary>With more entries than this, arrays of a whole sample's size count against the budget.</summary>
    public const long MostWholeEntries = 1 << 21;

    // Less than this is lost beside the runtime and libtorch themselves.
    private const long Allowance = 1 << 28;

    /// <summary>Reads X onto its grid, or takes it from an earlier fit. Null if X is to be fitted whole.</summary>
    /// <param name="estimator">The method.</param>
    /// <param name="data">One of the data sets that share X.</param>
    /// <param name="maps">How many arrays of B's size the models will have.</param>
    /// <param name="progress">Counts the samples that are read.</param>
    /// <param name="cancellation">Checked in every loop.</param>
    public static Reduction? Of(
        TensorEstimator estimator,
        PlannedDataset data,
        int maps,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        if (!data.MayReduce)
        {
            return null;
        }

        // The per-sample step gives the entries outside a mask values of their own.
        var (x, steps) = (data.X, data.Preprocessing);
        var mask = data.Given.Annotations.Arrays.GetValueOrDefault(Annotations.Mask);
        var box = mask is null || steps.Scaling == Scaling.PerSample ? Box.Of(x.SampleShape) : Box.Around(mask);
        var plan = new ReductionPlan(
            steps,
            data.XWeights,
            box,
            estimator.Grid?.ToArray(),
            estimator.Grid is null ? data.Footprint.Grid : null
        );
        if (x.Memo?.Value is { } earlier && earlier.Plan.IsSame(plan))
        {
            CheckMemory(data, maps);
            return new Reduction(earlier, OnGrid(estimator, data, earlier.Grid));
        }

        x.Memo?.Value = null;
        var probe = GridProbe.Of(
            x,
            box,
            data.XWeights.Select(weight => weight > 0).Positions(),
            plan.Rule?.Shortest ?? int.MaxValue,
            cancellation
        );
        CoarseGrid GridOver(Box part) =>
            new(part, plan.Rule?.Points(part.Shape, probe.Likeness) ?? [.. plan.Points!.Zip(part.Shape, Math.Min)]);

        // Without an intercept, a constant entry still counts.
        var grid = GridOver(mask is null && steps is { Centres: true, Scaling: not Scaling.PerSample } ? probe.Box : box);
        if (!grid.CoarseModes.Contains(true) && (grid.Box.IsWhole || x.Entries <= MostWholeEntries))
        {
            data.CheckMemory();
            return null;
        }

        CheckMemory(data, maps);
        var unread = NaCT2.Torch.Samples.Of(new SampleSource([x.Count, .. grid.Shape], x.WorkingType, (_, _) => { }), grid.CoarseModes);
        _ = new PlannedDataset(OnGrid(estimator, data, grid), With(data.Given, unread));
        void Report(long read) => progress?.Report(new FitProgress($"Reading {read} of {x.Count}", (double)read / x.Count));
        var reduced = new ReducedSamples(x, plan, GridOver, grid.Box, data.Size.Budget, Report, cancellation);
        x.Memo?.Value = reduced;
        return new Reduction(reduced, OnGrid(estimator, data, reduced.Grid));
    }

    /// <summary>The estimator and data sets for fits that are only scored: on the grid if there is one, or else as they are.</summary>
    /// <remarks>The data sets share X, and the weights under which it is prepared.</remarks>
    public static (TensorEstimator Estimator, TensorDataset[] Data) ForScores(
        TensorEstimator estimator,
        TensorDataset[] data,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        var first = data[0] is { Mask: { } mask, X: { } x } ? data[0].Under(Mask.Read(mask, x.SampleShape)) : data[0];
        return
            data.All(set => set.X.Source == data[0].X.Source)
            && Of(estimator, new PlannedDataset(estimator, first), maps: 0, progress.Within(0, 0.3), cancellation) is { } reduction
            ? (reduction.Estimator, Array.ConvertAll(data, reduction.Data))
            : (estimator, data);
    }

    /// <summary>A data set that has the whole X, with X on the grid.</summary>
    public TensorDataset Data(TensorDataset whole) => With(whole, Samples.X);

    private static TensorDataset With(TensorDataset whole, Samples x) => whole with { X = x, Mask = null, Annotations = Annotations.None };

    /// <summary>The fit gets what the arrays of the whole samples leave of the budget.</summary>
    private static TensorEstimator OnGrid(TensorEstimator estimator, PlannedDataset data, CoarseGrid grid) =>
        estimator.OnGrid(grid.Shape) with
        {
            Grid = null,
            FillMissing = false,
            Scaling = estimator.ScalingInUse == Scaling.None ? estimator.Scaling : Scaling.None,
            Device = data.Device,
            MemoryBudget = Math.Max(data.Size.Budget - Math.Max((long)WholeBytes(data, maps: 0) - Allowance, 0), data.Size.Budget / 2),
        };

    private static void CheckMemory(PlannedDataset data, int maps) =>
        new Footprint(
            WholeBytes(data, Math.Max(maps, 1)) + ((double)data.X.Entries * data.X.StoredAs.ElementSize()),
            maps > 2 ? $"Keeping {maps / 2} models" : "A model with the samples' own resolution",
            maps > 2 ? "Fit fewer outcomes at a time" : "Crop or shrink the samples"
        )
        {
            Allowance = Allowance,
            PreparesX = true,
        }.Check(data.Size);

    /// <summary>The mean sample, any fences, fill values, scales and mask, and the models' own maps.</summary>
    private static double WholeBytes(PlannedDataset data, int maps)
    {
        var (steps, isMasked) = (data.Preprocessing, data.Given.Annotations.Arrays.ContainsKey(Annotations.Mask));
        bool[] shared =
        [
            true,
            steps.Fences is not null,
            steps.Fences is not null,
            steps.Fills,
            steps.Scaling == Scaling.PerEntry,
            isMasked,
        ];
        return 8.0 * ((shared.Count(true) * data.Size.Entries) + ((double)maps * data.Size.Coefficients));
    }
}

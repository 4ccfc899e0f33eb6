using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>Holds a fit against its budget, counting the arrays of a whole sample's size. Those of a scan are over 100 MB each.</summary>
internal static class FitMemory
{
    // Without a grid, the moments, the model's arrays and the blocks in hand are about so many such arrays.
    private const int WholeArrays = 20;

    // Less than this is lost beside the runtime and libtorch themselves.
    private const long Allowance = 1 << 28;

    /// <summary>Refuses a fit of the whole samples that the budget does not allow.</summary>
    public static void CheckWithoutGrid(FitRequest request)
    {
        var size = request.Size;
        request.Footprint.Check(size);
        if (size.Entries > GridLearner.MostWholeEntries)
        {
            (request.Footprint with { Bytes = 8.0 * WholeArrays * size.Coefficients, Advice = "Use smaller samples" }).Check(size);
        }
    }

    /// <summary>Refuses fits on a grid whose transforms and models alone would exceed the budget.</summary>
    /// <param name="request">One of the data sets that share X.</param>
    /// <param name="count">How many they are.</param>
    /// <param name="purpose">What is kept of each.</param>
    public static void CheckAroundGrid(FitRequest request, int count, FitPurpose purpose)
    {
        var arraysOfModel = purpose switch
        {
            FitPurpose.Keep => 2,
            FitPurpose.Predict => 1,
            _ => 0,
        };
        var maps = Math.Max(count * arraysOfModel, 1);
        var x = request.Data.X;
        var bytes = SharedBytes(request) + (8.0 * maps * request.Size.Coefficients) + ((double)x.Entries * x.StoredAs.ElementSize());
        var footprint =
            maps > arraysOfModel && arraysOfModel > 0
                ? new Footprint(bytes, $"Keeping {count} models", "Fit fewer outcomes at a time")
                : new Footprint(bytes, "A model with the samples' own resolution", "Crop or shrink the samples");
        (footprint with { Allowance = Allowance, PreparesX = true }).Check(request.Size);
    }

    /// <summary>The size of the fit on a grid. It gets what the arrays of the whole samples leave of the budget.</summary>
    public static Dimensions OnGrid(FitRequest request, CoarseGrid grid)
    {
        var budget = request.Size.Budget;
        var taken = Math.Max((long)SharedBytes(request) - Allowance, 0);
        return request.Size with { Shape = grid.Shape, Budget = Math.Max(budget - taken, budget / 2) };
    }

    /// <summary>The mean sample, and any mask, fences, fill values and scales.</summary>
    private static double SharedBytes(FitRequest request)
    {
        var preparation = request.Preparation;
        var arrays = 1;
        arrays += preparation.Has<Masking.Learner>() ? 1 : 0;
        arrays += preparation.Has<FenceLearner>() ? 2 : 0;
        arrays += preparation.Has<GapFilling.Learner>() ? 1 : 0;
        arrays += preparation.Has<EntryScaling.Learner>() ? 1 : 0;
        return 8.0 * arrays * request.Size.Entries;
    }
}

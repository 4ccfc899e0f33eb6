using NaCT2.Torch.Fitting;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The working memory of each form of NA0CT2.</summary>
internal static class Na0ct2Footprint
{
    public static Footprint Of(Na0ct2Plan plan, Dimensions size)
    {
        if (plan.UsesPriors)
        {
            return Pipeline.Footprint(size);
        }
        var largest = plan.RanksGrid.MaxBy(ranks => ranks.Product())!;
        double core = largest.Product(),
            entries = plan.Form == Na0ct2Form.Factored ? core : size.Entries;
        var windows = 16.0 * (entries + core) * Math.Min(plan.Recipe.Loop.Window, plan.Recipe.Loop.MaxIterations);
        var step = plan.RanksGrid.SelectMany(plan.Waves).Max(wave => size.Folds * wave.Length * StepBytes(wave, entries, size.Samples));
        if (plan.Form == Na0ct2Form.Factored)
        {
            return RelaxationPlan.Footprint(size, largest, size.Folds, "The factored form", step + windows);
        }

        var factors = 8.0 * size.Folds * plan.RanksGrid.Max(ranks => ranks.Zip(size.Shape, (rank, length) => (double)rank * length).Sum());
        return new Footprint(
            Math.Max(size.DenseBytes(size.Folds), (2 * size.DesignBytes) + step + windows + factors),
            $"The {Text.Name(plan.Form)} form",
            Footprint.UseFactored
        );
    }

    /// <summary>One member's arrays in an iteration: k tensors and their features, or a basis and a Hessian of all entries.</summary>
    private static double StepBytes(FitSettings[] wave, double entries, long samples) =>
        wave[0].Lambda is null
            ? 8.0 * wave.Max(candidate => candidate.FreeEntries!.Value) * 4 * (entries + samples)
            : 8 * entries * ((8 * entries) + (2 * samples));
}

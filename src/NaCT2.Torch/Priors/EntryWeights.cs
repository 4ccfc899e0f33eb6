using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Priors;

/// <summary>The priors that give each entry a deviation of its own.</summary>
internal static class EntryWeights
{
    // Deviations that lie further apart than this, with none between, are in different units.
    private const double UnitGap = 30;

    /// <summary>1 / SD. An entry that hardly varies counts as if it had a share of the median deviation of those in its units.</summary>
    /// <param name="deviations">Of each entry.</param>
    /// <param name="leastShare">That share.</param>
    public static double[] Standardized(double[] deviations, double leastShare)
    {
        double[] sorted = [.. deviations.Where(deviation => deviation > 0).Order()];
        List<(double Smallest, double Floor)> units = [];
        var first = 0;
        for (var end = 1; end <= sorted.Length; end++)
        {
            if (end == sorted.Length || sorted[end] > UnitGap * sorted[end - 1])
            {
                var median = sorted[(first + end) / 2];
                units.Add((sorted[first], leastShare * median));
                first = end;
            }
        }

        // A constant entry gets the least weight of all.
        double Floored(double deviation) =>
            deviation > 0 ? Math.Max(deviation, units.FindLast(unit => unit.Smallest <= deviation).Floor) : sorted.LastOrDefault(1);

        return Array.ConvertAll(deviations, deviation => 1 / Floored(deviation));
    }

    /// <summary>Each entry of [sets, outputs, …shape] is weighted by the norms of the slices that it lies in. The result is [sets, 1, entries].</summary>
    public static Tensor Slices(Tensor fit, double floor) =>
        Modes.Kronecker([.. fit.Sizes()[2..].Select((_, mode) => Normalized(fit.Unfold(mode + 1).Squared().sum(2), floor).unsqueeze(1))]);

    /// <summary>Each entry is weighted by its own size over all outputs.</summary>
    public static Tensor Sparse(Tensor fit, double floor) => Normalized(fit.flatten(2).Squared().sum(1), floor).unsqueeze(1);

    private static Tensor Normalized(Tensor squares, double floor)
    {
        var weights = (squares / squares.amax([1], keepdim: true)).FiniteOr(0).sqrt().Plus(floor);
        return weights * weights.Squared().mean([1], keepdim: true).rsqrt();
    }
}

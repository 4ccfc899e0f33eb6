using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Which form NA0CT2 takes, and the sizes of core that it tries.</summary>
internal static class FormChoice
{
    private const int LargestAutomaticRank = 6;
    private const int LargestDenseSide = 2000;

    public static (Na0ct2Form Form, long[][] RanksGrid) Of(Na0ct2Regression options, Recipe recipe, Dimensions size)
    {
        var given = GivenRanks(options);
        Array.ForEach(given ?? [], ranks => Require.Ranks(ranks, size.Shape));
        var (penalized, mayFactor) = (recipe.Lambdas[0] is not null, !recipe.Loop.FitsOutsideCore);
        var smaller = mayFactor && given?.Any(ranks => !ranks.SequenceEqual(size.Shape)) == true;
        Require.That(mayFactor || options.Factored != true, "A preset runs the penalty form. Leave out the preset, or the factored form.");
        Require.That(options.Factored != false || !smaller, "Ranks below a sample's shape need the factored form. Leave out the ranks, or allow that form.");

        if (options.Factored ?? (smaller || (given is null && !penalized && recipe.NoiseRows is null && TooLargeForDense(size))))
        {
            return (Na0ct2Form.Factored, given ?? [AutomaticRanks(size)]);
        }

        // n_e counts entries of the full-size core. Otherwise a mode needs no more directions than the others can pair with it.
        var attainable = Tucker.AttainableRanks(size.Shape);
        var isFullSize = penalized || recipe.NoiseRows is not null || recipe.FreeEntries > attainable.Product();
        return (penalized ? Na0ct2Form.Penalty : Na0ct2Form.Constraint, given ?? [isFullSize ? size.Shape : attainable]);
    }

    private static long[][]? GivenRanks(Na0ct2Regression options) =>
        (options.Ranks is null ? options.RanksGrid : [options.Ranks])?.Select(ranks => ranks.ToArray()).ToArray();

    private static bool TooLargeForDense(Dimensions size) =>
        size.Shape.Count(length => length > 1) >= 2
        && (
            size.Entries >= Math.Max(1000, 3 * size.Samples)
            || Math.Min(size.Samples, size.Entries) > LargestDenseSide
            || (size.Entries >= 1000 && size.DenseBytes(size.Folds) > size.Budget)
        );

    /// <summary>The largest equal ranks that leave two samples for each parameter. The sparse core prunes what is not needed.</summary>
    private static long[] AutomaticRanks(Dimensions size) =>
        Enumerable
            .Range(2, LargestAutomaticRank - 1)
            .Select(rank => Tucker.EqualRanks(size.Shape, rank))
            .TakeWhile((ranks, index) => index == 0 || (ParameterCount.Tucker(size.Shape, ranks) <= size.Samples / 2 && ranks.Product() <= 256))
            .Last();
}

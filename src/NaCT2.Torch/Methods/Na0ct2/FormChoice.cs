using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Which form NA0CT2 takes, and the sizes of core that it tries.</summary>
internal static class FormChoice
{
    private const int LargestAutomaticRank = 6;
    private const int LargestDenseSide = 2000;

    /// <summary>The rule that picks the route. A fit goes through the pipeline unless an option refers to B itself, or nothing is left to tune.</summary>
    /// <remarks>With n_e or k given, the loop runs on the data themselves wherever the dense form is affordable.</remarks>
    public static bool UsesPriors(Na0ct2Regression options, Recipe recipe, Dimensions size)
    {
        Require.Defined(options.Prior);
        (bool Applies, string Name)[] obstacles =
        [
            (recipe.Loop.FitsOutsideCore, "a preset"),
            (recipe.Lambdas[0] is not null, "lambda"),
            (options.RanksGrid is not null, "a grid of ranks"),
            (options.Ranks is not null && size.Outputs == 1, "ranks"),
            (options.Factored == true, "the factored form"),
            (options.Start is not null, "a start"),
            (options.Tuning != Tuning.CrossValidation, "AIC or BIC"),
        ];
        var obstacle = Array.Find(obstacles, one => one.Applies).Name;
        Require.That(
            obstacle is null || size.Outputs == 1,
            $"Several classes or responses cannot be combined with {obstacle}. Leave that out."
        );
        Require.That(
            options.Family != Family.Cox || recipe.Lambdas[0] is null,
            "The cox family has no rows of noise of its own, which lambda and the presets need. Leave those out."
        );
        if (options.Prior is null or Prior.Plain)
        {
            var isLeftOpen = recipe.Penalty is null && size.HasFolds && (!recipe.HasGivenSparsity || TooLargeForDense(size));
            return options.Chosen is not null
                || size.Outputs > 1
                || (obstacle is null && (isLeftOpen || (options.Prior is not null && size.HasFolds)));
        }

        var name = Text.Name(options.Prior);
        Require.That(
            obstacle is null,
            $"The {name} prior cannot be combined with {obstacle}, which takes the plain one. Leave out either."
        );
        Require.That(
            options.Prior != Prior.Sparse || !recipe.HasGivenSparsity,
            "The sparse prior makes B itself sparse, and leaves its core whole. Leave out the prior, or the free entries and noise rows."
        );
        Require.That(
            options.Prior != Prior.Standardized || recipe.Scaling != Scaling.PerSample,
            "A model has one scaling, and the standardized prior cannot be combined with per-sample scaling. Leave out either."
        );
        return true;
    }

    /// <summary>The size of the core for several classes or responses. Ranks may be given for a sample's modes, or for the outputs first and then those.</summary>
    public static long[] RanksWithOutputs(IReadOnlyList<long>? given, Dimensions size)
    {
        long[] shape = [size.Outputs, .. size.Shape];
        var hasOutputs = given?.Count == shape.Length;
        Require.Ranks(given ?? size.Shape, hasOutputs ? shape : size.Shape);
        return hasOutputs ? [.. given!] : [size.Outputs, .. given ?? size.Shape];
    }

    public static (Na0ct2Form Form, long[][] RanksGrid) Of(Na0ct2Regression options, Recipe recipe, Dimensions size)
    {
        var given = GivenRanks(options);
        Array.ForEach(given ?? [], ranks => Require.Ranks(ranks, size.Shape));
        var (penalized, mayFactor) = (recipe.Lambdas[0] is not null, !recipe.Loop.FitsOutsideCore);
        var smaller = mayFactor && given?.Any(ranks => !ranks.SequenceEqual(size.Shape)) == true;
        Require.That(mayFactor || options.Factored != true, "A preset runs the penalty form. Leave out the preset, or the factored form.");
        Require.That(
            options.Factored != false || !smaller,
            "Ranks below a sample's shape need the factored form. Leave out the ranks, or allow that form."
        );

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
        HasFewSamples(size)
        || (IsLarge(size) && (Math.Min(size.Samples, size.Entries) > LargestDenseSide || size.DenseBytes(size.Folds) > size.Budget));

    /// <summary>Whether a sample is a tensor with so many entries that factors save much.</summary>
    private static bool IsLarge(Dimensions size) => size.Shape.Count(length => length > 1) >= 2 && size.Entries >= 1000;

    /// <summary>Whether it also has far more entries than there are samples.</summary>
    private static bool HasFewSamples(Dimensions size) => IsLarge(size) && size.Entries >= 3 * size.Samples;

    /// <summary>The largest equal ranks that leave two samples for each parameter. The sparse core prunes what is not needed.</summary>
    private static long[] AutomaticRanks(Dimensions size) =>
        Enumerable
            .Range(2, LargestAutomaticRank - 1)
            .Select(rank => Tucker.EqualRanks(size.Shape, rank))
            .TakeWhile(
                (ranks, index) => index == 0 || (ParameterCount.Tucker(size.Shape, ranks) <= size.Samples / 2 && ranks.Product() <= 256)
            )
            .Last();
}

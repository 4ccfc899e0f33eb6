using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Which form NA0CT2 takes, and the sizes of core that it tries.</summary>
internal static class FormChoice
{
    // From this many entries on, factors save much.
    private const int ManyEntries = 1000;

    // With this many entries for each sample, a ridge on all of them is too poor a start.
    private const int ManyEntriesPerSample = 3;

    // The dense forms factorize a matrix of the samples or of the entries, whichever are fewer, at a cubic cost.
    private const int LargestDenseSide = 2000;

    // Ranks that are not given leave two samples for each parameter, and a core on which the loop is cheap.
    private const int SmallestAutomaticRank = 2;
    private const int LargestAutomaticRank = 6;
    private const int SamplesPerParameter = 2;
    private const int LargestAutomaticCore = 256;

    /// <summary>The rule that picks the route. A fit goes through the pipeline unless an option refers to B itself, or nothing is left to tune.</summary>
    /// <remarks>With n_e or k given, the loop runs on the data themselves wherever the dense form is affordable.</remarks>
    public static bool UsesPriors(Na0ct2Regression options, Recipe recipe, Dimensions size)
    {
        Require.Defined(options.Prior);
        var obstacle = ObstacleToPriors(options, recipe, size);
        Require.That(
            obstacle is null || size.Outputs == 1,
            $"Several classes or responses cannot be combined with {obstacle}. Leave that out."
        );
        Require.That(
            !options.HasBaselineHazard || !HasLambda(recipe),
            "The cox family has no rows of noise of its own, which lambda and the presets need. Leave those out."
        );
        if (options.Prior is not (null or Prior.Plain))
        {
            CheckPrior(options.Prior.Value, recipe, obstacle);
            return true;
        }

        var repeatsEarlierPrior = options.Chosen is not null;
        if (repeatsEarlierPrior || size.Outputs > 1)
        {
            return true;
        }

        if (obstacle is not null || !size.HasFolds)
        {
            return false;
        }

        var isLeftOpen = recipe.Penalty is null && (!recipe.HasGivenSparsity || IsTooLargeForDense(size));
        return isLeftOpen || options.Prior == Prior.Plain;
    }

    /// <summary>The size of the core for several classes or responses. Ranks may be given for a sample's modes, or for the outputs first and then those.</summary>
    public static long[] RanksWithOutputs(IReadOnlyList<long>? given, Dimensions size)
    {
        long[] shapeWithOutputs = [size.Outputs, .. size.Shape];
        if (given is null)
        {
            return shapeWithOutputs;
        }

        if (given.Count == shapeWithOutputs.Length)
        {
            Require.Ranks(given, shapeWithOutputs);
            return [.. given];
        }

        Require.Ranks(given, size.Shape);
        return [size.Outputs, .. given];
    }

    /// <summary>The form of a fit that does not go through the pipeline, and the sizes of core that it tries.</summary>
    public static (Na0ct2Form Form, long[][] RanksGrid) Of(Na0ct2Regression options, Recipe recipe, Dimensions size)
    {
        var given = GivenRanks(options, size.Shape);
        if (IsFactored(options, recipe, size, given))
        {
            return (Na0ct2Form.Factored, given ?? [AutomaticRanks(size)]);
        }

        if (HasLambda(recipe))
        {
            return (Na0ct2Form.Penalty, given ?? [size.Shape]);
        }

        // n_e counts entries of the full-size core. Otherwise a mode needs no more directions than the others can pair with it.
        var attainable = Tucker.AttainableRanks(size.Shape);
        var isFullSize = recipe.NoiseRows is not null || recipe.FreeEntries > attainable.Product();
        return (Na0ct2Form.Constraint, given ?? [isFullSize ? size.Shape : attainable]);
    }

    private static bool HasLambda(Recipe recipe) => recipe.Lambdas[0] is not null;

    /// <summary>Only the presets fit what lies outside a smaller core.</summary>
    private static bool IsPreset(Recipe recipe) => recipe.Loop.FitsOutsideCore;

    /// <summary>The first option that rules out the pipeline, in a message's words, if there is one.</summary>
    private static string? ObstacleToPriors(Na0ct2Regression options, Recipe recipe, Dimensions size)
    {
        (bool Applies, string Name)[] obstacles =
        [
            (IsPreset(recipe), "a preset"),
            (HasLambda(recipe), "lambda"),
            (options.RanksGrid is not null, "a grid of ranks"),
            (options.Ranks is not null && size.Outputs == 1, "ranks"),
            (options.Factored == true, "the factored form"),
            (options.Start is not null, "a start"),
            (options.Tuning != Tuning.CrossValidation, "AIC or BIC"),
        ];
        return obstacles.Where(obstacle => obstacle.Applies).Select(obstacle => obstacle.Name).FirstOrDefault();
    }

    /// <summary>Checks a prior other than the plain one against the other options.</summary>
    private static void CheckPrior(Prior prior, Recipe recipe, string? obstacle)
    {
        Require.That(
            obstacle is null,
            $"The {Text.Name(prior)} prior cannot be combined with {obstacle}, which takes the plain one. Leave out either."
        );
        Require.That(
            prior != Prior.Sparse || !recipe.HasGivenSparsity,
            "The sparse prior makes B itself sparse, and leaves its core whole. Leave out the prior, or the free entries and noise rows."
        );
        Require.That(
            prior != Prior.Standardized || recipe.Scaling != Scaling.PerSample,
            "A model has one scaling, and the standardized prior cannot be combined with per-sample scaling. Leave out either."
        );
    }

    /// <summary>The sizes of core that the options name, checked against a sample's shape.</summary>
    private static long[][]? GivenRanks(Na0ct2Regression options, long[] shape)
    {
        var grid = options.Ranks is null ? options.RanksGrid : [options.Ranks];
        if (grid is null)
        {
            return null;
        }

        foreach (var ranks in grid)
        {
            Require.Ranks(ranks, shape);
        }

        return [.. grid.Select(ranks => ranks.ToArray())];
    }

    private static bool IsFactored(Na0ct2Regression options, Recipe recipe, Dimensions size, long[][]? givenRanks)
    {
        var needsFactors = !IsPreset(recipe) && givenRanks is not null && givenRanks.Any(ranks => !ranks.SequenceEqual(size.Shape));
        if (options.Factored is { } isAskedFor)
        {
            Require.That(
                !isAskedFor || !IsPreset(recipe),
                "A preset runs the penalty form. Leave out the preset, or the factored form."
            );
            Require.That(
                isAskedFor || !needsFactors,
                "Ranks below a sample's shape need the factored form. Leave out the ranks, or allow that form."
            );
            return isAskedFor;
        }

        var isCoreLeftOpen = givenRanks is null && !HasLambda(recipe) && recipe.NoiseRows is null;
        return needsFactors || (isCoreLeftOpen && IsTooLargeForDense(size));
    }

    private static bool IsTooLargeForDense(Dimensions size)
    {
        var isTensor = size.Shape.Count(length => length > 1) >= 2;
        if (!isTensor || size.Entries < ManyEntries)
        {
            return false;
        }

        var hasFewSamples = size.Entries >= ManyEntriesPerSample * size.Samples;
        var isSlow = Math.Min(size.Samples, size.Entries) > LargestDenseSide;
        var exceedsBudget = size.DenseBytes(size.Folds) > size.Budget;
        return hasFewSamples || isSlow || exceedsBudget;
    }

    /// <summary>The largest equal ranks that the samples can support. The sparse core prunes what is not needed.</summary>
    private static long[] AutomaticRanks(Dimensions size)
    {
        var chosen = Tucker.EqualRanks(size.Shape, SmallestAutomaticRank);
        for (var rank = SmallestAutomaticRank + 1; rank <= LargestAutomaticRank; rank++)
        {
            var ranks = Tucker.EqualRanks(size.Shape, rank);
            if (ParameterCount.Tucker(size.Shape, ranks) > size.Samples / SamplesPerParameter || ranks.Product() > LargestAutomaticCore)
            {
                break;
            }

            chosen = ranks;
        }

        return chosen;
    }
}

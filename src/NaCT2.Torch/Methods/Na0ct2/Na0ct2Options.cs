using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The checks of NA0CT2's options.</summary>
internal static class Na0ct2Options
{
    // Beyond it, the noise's variance overflows at a small entry of the core.
    private const double LargestExponent = 8;

    /// <summary>Checks all that does not depend on the size of the core, for samples of <paramref name="shape"/>.</summary>
    public static void Check(Na0ct2Regression options, long[] shape)
    {
        CheckRanges(options);
        CheckCombinations(options);
        if (options.NoiseResponse is { } response)
        {
            Require.That(
                CanBeResponse(response, Likelihood.Of(options.Family)),
                $"`NoiseResponse` is {Text.Number(response)}, which the {Text.Name(options.Family)} family cannot have. Leave it unset, or give 1."
            );
        }

        if (options.Start is { } start)
        {
            CheckStart(start, shape);
        }
    }

    /// <summary>Checks the given noise rows or free entries against a core.</summary>
    public static void CheckCore(Na0ct2Regression options, long[] ranks)
    {
        var entries = ranks.Product();
        var core = Text.Shape(ranks);
        Require.That(
            options.NoiseRows is null || options.NoiseRows < entries,
            $"`NoiseRows` is {options.NoiseRows}, but must be below the {entries} entries of the {core} core. "
                + $"Give at most {entries - 1}, or a larger core."
        );
        Require.That(
            options.FreeEntries is null || options.FreeEntries <= entries,
            $"{options.FreeEntries} free entries do not fit in the {core} core. Give at most {entries}, or a larger core."
        );
    }

    private static void CheckRanges(Na0ct2Regression options)
    {
        Require.Defined(options.WindowKind);
        Require.NotNegative(options.NoiseRows, "`NoiseRows`");
        Require.Positive(options.FreeEntries, "`FreeEntries`");
        Require.Positive(options.Exponent, "`Exponent`");
        Require.That(
            options.Exponent is null or <= LargestExponent,
            $"`Exponent` is {Text.Number(options.Exponent)}, and the noise would overflow. Give at most {LargestExponent}; 2 and 4 are usual."
        );
        Require.Positive(options.Window, "`Window`");
        Require.Positive(options.MaxIterations, "`MaxIterations`");
        Require.NotNegative(options.LossTolerance, "`LossTolerance`");
        Require.NotNegative(options.CoefficientTolerance, "`CoefficientTolerance`");
        Require.NotNegative(options.ZeroThreshold, "`ZeroThreshold`");
        Require.NotNegative(options.Penalty, "`Penalty`");
        Require.NotNegative(options.RidgeShare, "`RidgeShare`");
        Require.Positive(options.Lambda, "`Lambda`");
        foreach (var lambda in options.LambdaGrid ?? [])
        {
            Require.Positive(lambda, "A value of `LambdaGrid`");
        }
    }

    private static void CheckCombinations(Na0ct2Regression options)
    {
        Require.That(
            options.NoiseRows is null || options.FreeEntries is null,
            "Both `NoiseRows` and `FreeEntries` are set. Give one: they add up to the core's size."
        );
        Require.That(options.Lambda is null || options.LambdaGrid is null, "Both `Lambda` and `LambdaGrid` are set. Give one.");
        Require.That(options.Ranks is null || options.RanksGrid is null, "Both `Ranks` and `RanksGrid` are set. Give one.");
        Require.That(options.LambdaGrid?.Count != 0, "`LambdaGrid` is empty. Give it a value, or leave it unset.");
        Require.That(options.RanksGrid?.Count != 0, "`RanksGrid` is empty. Give it a value, or leave it unset.");
    }

    /// <summary>Whether a family's loss is defined at a response. For two classes it may be a proportion, as that of a weighted sample may.</summary>
    private static bool CanBeResponse(double response, Likelihood likelihood)
    {
        var mayBeNegative = likelihood.LinkFunction == LinkFunction.Identity;
        var isAllowed = likelihood.AllowedValues(hasWeights: true)?.Allows(response) ?? (mayBeNegative || response >= 0);
        return isAllowed && double.IsFinite(response);
    }

    private static void CheckStart(Tensor start, long[] shape)
    {
        Require.That(!start.IsInvalid, "`Start` has been disposed of. Keep it alive for as long as the estimator is used.");
        Require.That(
            start.shape.SequenceEqual(shape),
            $"`Start` is {Text.Shape(start.shape)}, but a sample is {Text.Shape(shape)}. Give it a sample's shape."
        );
        Require.That(start.Read().All(double.IsFinite), "`Start` has NaN or an infinity. Give finite numbers.");
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The checks of NA0CT2's options .</summary>
internal static class Na0ct2Options
{
    public static void Check(Na0ct2Regression options, long[] shape)
    {
        Require.Defined(options.WindowKind);
        Require.NotNegative(options.NoiseRows, "The number of noise rows (n_e)");
        Require.Positive(options.FreeEntries, "The number of free entries");
        Require.Positive(options.Exponent, "The exponent");
        Require.That(
            !(options.Exponent > 8),
            $"The exponent is {Text.Number(options.Exponent)}, and the noise would overflow. Give at most 8; 2 and 4 are usual."
        );
        Require.Positive(options.Window, "The window (m)");
        Require.Positive(options.MaxIterations, "The number of iterations (T)");
        Require.NotNegative(options.LossTolerance, "The loss tolerance (tau)");
        Require.NotNegative(options.CoefficientTolerance, "The coefficient tolerance (eta)");
        Require.NotNegative(options.ZeroThreshold, "The zero threshold (tau0)");
        Require.NotNegative(options.Penalty, "The penalty");
        Require.NotNegative(options.RidgeShare, "The ridge share");
        Array.ForEach([options.Lambda, .. options.LambdaGrid ?? []], (double? lambda) => Require.Positive(lambda, "Lambda"));
        Require.That(
            options.NoiseRows is null || options.FreeEntries is null,
            "Both the noise rows and the free entries are set. Give one: they add up to the core's size."
        );
        Require.That(options.Lambda is null || options.LambdaGrid is null, "Both lambda and a grid of lambdas are set. Give one.");
        Require.That(options.Ranks is null || options.RanksGrid is null, "Both ranks and a grid of ranks are set. Give one.");
        Require.That(
            options.LambdaGrid?.Count != 0 && options.RanksGrid?.Count != 0,
            "A grid is empty. Give it a value, or leave it unset."
        );
        if (options.NoiseResponse is { } response)
        {
            Require.That(
                double.IsFinite(response)
                    && (options.Family == Family.Gaussian || response >= 0)
                    && (options.Family != Family.Gamma || response > 0)
                    && (options.Family != Family.Binomial || response <= 1),
                $"The noise response (e_y) is {Text.Number(response)}, which the {Text.Name(options.Family)} family cannot have. Leave it unset, or give 1."
            );
        }

        if (options.Start is { } start)
        {
            Require.That(!start.IsInvalid, "The start has been disposed of. Keep it alive for as long as the estimator is used.");
            Require.That(
                start.shape.SequenceEqual(shape),
                $"The start is {Text.Shape(start.shape)}, but a sample is {Text.Shape(shape)}. Give it a sample's shape."
            );
            Require.That(start.Read().All(double.IsFinite), "The start has NaN or an infinity. Give finite numbers.");
        }
    }

    /// <summary>Checks the given n_e or k against a core.</summary>
    public static void CheckCore(Na0ct2Regression options, long[] ranks)
    {
        var (size, name) = (ranks.Product(), Text.Shape(ranks));
        Require.That(
            !(options.NoiseRows >= size),
            $"n_e is {options.NoiseRows} noise rows, but must be below the {size} entries of the {name} core. Give at most {size - 1}, or a larger core."
        );
        Require.That(
            !(options.FreeEntries > size),
            $"{options.FreeEntries} free entries do not fit in the {name} core. Give at most {size}, or a larger core."
        );
    }
}

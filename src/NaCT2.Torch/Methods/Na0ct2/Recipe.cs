using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>A way of running NA0CT2: a column of the table in docs/method.md. What is null is tuned.</summary>
internal sealed record Recipe
{
    // A median needs a window of fixed length, and a long one to be as steady as a growing mean.
    private const int MedianWindow = 200;

    public static Recipe Default { get; } =
        new()
        {
            FitsIntercept = true,
            Scaling = Scaling.None,
            Penalty = null,
            RidgeShare = null,
            Lambdas = [null],
            FreeEntries = null,
            Exponents = [4, 2],
            Loop = new()
            {
                Noise = new() { HasRelativeFloor = true },
                KeepsLargest = true,
                Window = 6,
                WindowKind = WindowKind.Mean,
                // Eight lengths of the window, in which the entries that are bound for zero get there.
                GrowsAfter = 48,
                MinIterations = 48,
                MonteCarloTolerance = 0.02,
            },
            MaxIterations = _ => 5000,
            TuningLoop = new()
            {
                Noise = new() { HasRelativeFloor = true },
                KeepsLargest = true,
                Window = 4,
                GrowsAfter = 12,
                MaxIterations = 20,
                IrlsTolerance = 1e-3,
            },
        };

    public static Recipe Published { get; } =
        new()
        {
            FitsIntercept = false,
            Scaling = Scaling.None,
            Penalty = 0,
            RidgeShare = 0,
            Lambdas = [50],
            FreeEntries = 2,
            Exponents = [4],
            Loop = new()
            {
                Noise = new()
                {
                    SmallestEntry = 1e-6,
                    LargestDraw = 1e6,
                    MirrorsGaussian = false,
                    BinomialCopies = 2,
                },
                Window = 600,
                WindowKind = WindowKind.Median,
                MinIterations = 4000,
                LossTolerance = 0.01,
                StopsOnAugmentedFit = true,
                ZeroThreshold = 1e-6,
                FitsOutsideCore = true,
            },
            MaxIterations = PaperIterations,
            TakesZeroStart = true,
        };

    public static Recipe Printed { get; } =
        new()
        {
            FitsIntercept = false,
            Scaling = Scaling.PerSample,
            Penalty = 0,
            RidgeShare = 0,
            Lambdas = [50],
            FreeEntries = 2,
            Exponents = [2],
            Loop = new()
            {
                Noise = new() { Guard = 1e-7 },
                Window = 600,
                WindowKind = WindowKind.Mean,
                DecomposesLast = true,
                LossTolerance = 0.01,
                ZeroThreshold = 1e-6,
                FitsOutsideCore = true,
            },
            MaxIterations = PaperIterations,
            TakesZeroStart = true,
        };

    public required bool FitsIntercept { get; init; }

    public required Scaling Scaling { get; init; }

    /// <summary>The ridge of the start; 0 is the plain GLM.</summary>
    public required double? Penalty { get; init; }

    /// <summary>The share of that ridge that stays in each iteration. Without one it rises with the free entries.</summary>
    public required double? RidgeShare { get; init; }

    /// <summary>The values of λ to choose among. Null among them is λ = ∞, the constraint form.</summary>
    public required double?[] Lambdas { get; init; }

    /// <summary>k.</summary>
    public required long? FreeEntries { get; init; }

    /// <summary>n_e, which goes before k.</summary>
    public long? NoiseRows { get; init; }

    /// <summary>The powers of |g| to choose among.</summary>
    public required double[] Exponents { get; init; }

    /// <summary>The final run.</summary>
    public required LoopSettings Loop { get; init; }

    /// <summary>A short run, good enough to compare candidates by. Without one they get the final run.</summary>
    public LoopSettings? TuningLoop { get; init; }

    /// <summary>Whether a start of all zeros is used. Otherwise it says nothing, and the ridge fit takes its place.</summary>
    public bool TakesZeroStart { get; init; }

    /// <summary>Whether n_e or k is settled. They are two ways of asking for the same.</summary>
    public bool HasGivenSparsity => (NoiseRows ?? FreeEntries) is not null;

    /// <summary>Whether the start's ridge, the exponent or k is left open.</summary>
    public bool Tunes => Penalty is null || Exponents.Length > 1 || !HasGivenSparsity;

    /// <summary>T, for each family.</summary>
    private Func<Family, int> MaxIterations { get; init; } = PaperIterations;

    /// <summary>The recipe that <paramref name="options"/> name, with all that they give in place of its own values.</summary>
    public static Recipe For(Na0ct2Regression options)
    {
        Require.Defined(options.Preset);
        var recipe = options.Preset switch
        {
            Preset.Published => Published,
            Preset.Printed => Printed,
            _ => Default,
        };
        LoopSettings WithNoise(LoopSettings loop) =>
            loop with
            {
                NoiseResponse = options.NoiseResponse,
                ZeroThreshold = options.ZeroThreshold ?? loop.ZeroThreshold,
            };
        var loop = WithWindow(WithNoise(recipe.Loop) with { MaxIterations = recipe.MaxIterations(options.Family) }, options);
        return recipe with
        {
            FitsIntercept = options.Intercept ?? recipe.FitsIntercept,
            Scaling = options.Scaling ?? recipe.Scaling,
            Penalty = options.Penalty ?? recipe.Penalty,
            RidgeShare = options.RidgeShare ?? recipe.RidgeShare,
            Lambdas = options.LambdaGrid?.Cast<double?>().ToArray() ?? [options.Lambda ?? recipe.Lambdas[0]],
            FreeEntries = options.FreeEntries ?? recipe.FreeEntries,
            NoiseRows = options.NoiseRows,
            Exponents = options.Exponent is { } exponent ? [exponent] : recipe.Exponents,
            TuningLoop = recipe.TuningLoop is null ? null : WithNoise(recipe.TuningLoop),
            Loop = loop with
            {
                MaxIterations = options.MaxIterations ?? loop.MaxIterations,
                LossTolerance = options.LossTolerance ?? loop.LossTolerance,
                CoefficientTolerance = options.CoefficientTolerance,
                MonteCarloTolerance = (options.LossTolerance ?? options.CoefficientTolerance) is null ? loop.MonteCarloTolerance : null,
            },
        };
    }

    /// <summary>k for a core of <paramref name="coreSize"/> entries, unless it is to be tuned.</summary>
    public long? GivenFreeEntries(long coreSize)
    {
        if (NoiseRows is { } rows)
        {
            return coreSize - rows;
        }

        return FreeEntries is { } free ? Math.Min(free, coreSize) : null;
    }

    private static int PaperIterations(Family family) =>
        family switch
        {
            Family.Gaussian => 30000,
            Family.Binomial => 5000,
            _ => 10000,
        };

    /// <summary>A window that grows stops doing so once its length is given, or it is to take medians.</summary>
    private static LoopSettings WithWindow(LoopSettings loop, Na0ct2Regression options)
    {
        loop = loop with { WindowKind = options.WindowKind ?? loop.WindowKind };
        if (loop.GrowsAfter is null || (options.Window is null && loop.WindowKind == WindowKind.Mean))
        {
            return loop with { Window = options.Window ?? loop.Window };
        }

        // After two lengths the window holds only estimates that were themselves made from a smoothed one.
        var window = options.Window ?? MedianWindow;
        var settled = (int)Math.Clamp(2L * window, loop.MinIterations, int.MaxValue / 4);
        return loop with
        {
            Window = window,
            GrowsAfter = null,
            MinIterations = settled,
            MaxIterations = Math.Max(loop.MaxIterations, 2 * settled),
        };
    }
}

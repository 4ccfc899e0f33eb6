namespace NaCT2.Torch;

/// <summary>What all members of one run of the loop share. The defaults are those of an automatic fit.</summary>
/// <param name="Ranks">The size of the core.</param>
internal sealed record LoopSettings(long[] Ranks)
{
    // Eight lengths of the window, in which the entries that are bound for zero get there.
    private const int BurnIn = 48;

    /// <summary>Which preset's noise and smoothing to follow, if any.</summary>
    public Preset? Preset { get; init; }

    /// <summary>Whether the coefficients are the singular values of a matrix whose singular vectors are held, and so their own core.</summary>
    public bool IsDiagonal { get; init; }

    /// <summary>m.</summary>
    public int Window { get; init; } = 6;

    public WindowKind WindowKind { get; init; }

    /// <summary>
    /// The iteration after which a mean window keeps every value, so that its Monte Carlo error falls without end.
    /// Without one the window is Algorithm 1's, which passes values through until it is full.
    /// </summary>
    public int? GrowsAfter { get; init; } = BurnIn;

    /// <summary>T.</summary>
    public int MaxIterations { get; init; } = 5000;

    /// <summary>No stopping rule is read until this many iterations have passed.</summary>
    public int MinIterations { get; init; } = BurnIn;

    /// <summary>τ.</summary>
    public double? LossTolerance { get; init; }

    /// <summary>η.</summary>
    public double? CoefficientTolerance { get; init; }

    /// <summary>The Monte Carlo error of the window, as a share of its estimate's norm, at which to stop.</summary>
    public double? MonteCarloTolerance { get; init; } = 0.02;

    /// <summary>e_y.</summary>
    public double? NoiseResponse { get; init; }

    /// <summary>τ₀. Without one it is relative to the largest entry.</summary>
    public double? ZeroThreshold { get; init; }

    public double IrlsTolerance { get; init; } = 1e-6;

    public Tucker Decompose(Tensor tensor, long[] ranks) =>
        IsDiagonal
            ? new Tucker(tensor, [eye(ranks[0], dtype: float64, device: tensor.device).expand(tensor.size(0), -1, -1)])
            : Tucker.Hooi(tensor, ranks);

    /// <summary>A short run, good enough to compare candidates by.</summary>
    public static LoopSettings ForTuning(long[] ranks) =>
        new(ranks)
        {
            Window = 4,
            GrowsAfter = 12,
            MaxIterations = 20,
            MonteCarloTolerance = null,
            IrlsTolerance = 1e-3,
        };
}

/// <summary>What may differ between the members of one run of the loop.</summary>
/// <param name="FreeEntries">k.</param>
/// <param name="Exponent">The power of |g| in the noise's variance.</param>
/// <param name="Lambda">λ, or none for the constraint form. The members of a run all have one, or none has.</param>
/// <param name="Ridge">The weight, for each unit of sample weight, of ‖B‖² / 2 in each iteration.</param>
internal sealed record NoiseSettings(long FreeEntries, double Exponent, double? Lambda, double Ridge)
{
    /// <summary>|g|^(exponent / 2).</summary>
    public double HalfPower(double magnitude) =>
        Exponent == 2 ? magnitude
        : Exponent == 4 ? magnitude * magnitude
        : Math.Pow(magnitude, Exponent / 2);
}

using NaCT2.Torch.Algebra;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>What all members of one run of the loop share.</summary>
internal sealed record LoopSettings
{
    /// <summary>The size of the core.</summary>
    public long[] Ranks { get; init; } = [];

    public required NoiseRule Noise { get; init; }

    /// <summary>Whether an iteration decomposes the last estimate, and not the smoothed one.</summary>
    public bool DecomposesLast { get; init; }

    /// <summary>Whether what lies outside a smaller core is fitted and kept, unregularized. Otherwise B lies in the core's span.</summary>
    public bool FitsOutsideCore { get; init; }

    /// <summary>Whether the constraint form ends by keeping the k largest entries of the core, and fitting them again.</summary>
    public bool KeepsLargest { get; init; }

    /// <summary>Whether τ is compared with the log-likelihood of the data and the noise rows together, and not with the deviance.</summary>
    public bool StopsOnAugmentedFit { get; init; }

    /// <summary>Whether the coefficients are the singular values of a matrix whose singular vectors are held, and so their own core.</summary>
    public bool IsDiagonal { get; init; }

    /// <summary>m: the window's length.</summary>
    public required int Window { get; init; }

    public WindowKind WindowKind { get; init; }

    /// <summary>
    /// The iteration after which a mean window keeps every value, so that its Monte Carlo error falls without end.
    /// Without one the window is Algorithm 1's, which passes values through until it is full.
    /// </summary>
    public int? GrowsAfter { get; init; }

    /// <summary>T: the most iterations.</summary>
    public int MaxIterations { get; init; }

    /// <summary>No stopping rule is read until this many iterations have passed.</summary>
    public int MinIterations { get; init; }

    /// <summary>τ: the change in the smoothed loss at which to stop.</summary>
    public double? LossTolerance { get; init; }

    /// <summary>η: the change in the smoothed B, in the ℓ₁ norm, at which to stop.</summary>
    public double? CoefficientTolerance { get; init; }

    /// <summary>The Monte Carlo error of the window, as a share of its estimate's norm, at which to stop.</summary>
    public double? MonteCarloTolerance { get; init; }

    /// <summary>e_y: the response of the noise rows.</summary>
    public double? NoiseResponse { get; init; }

    /// <summary>τ₀: core entries no larger than this become zero. Without one it is relative to the largest entry.</summary>
    public double? ZeroThreshold { get; init; }

    public double IrlsTolerance { get; init; } = 1e-6;

    /// <summary>The Tucker decomposition of [batch, …shape].</summary>
    public Tucker Decompose(Tensor tensor, long[] ranks)
    {
        if (!IsDiagonal)
        {
            return Tucker.Hooi(tensor, ranks);
        }

        var identity = eye(ranks[0], dtype: float64, device: tensor.device).expand(tensor.size(0), -1, -1);
        return new Tucker(tensor, [identity]);
    }
}

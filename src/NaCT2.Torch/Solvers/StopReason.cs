namespace NaCT2.Torch;

/// <summary>Why a fit stopped.</summary>
public enum StopReason
{
    /// <summary>The solver met its tolerance.</summary>
    Converged,

    /// <summary>The Monte Carlo error of the window became small against the estimate.</summary>
    MonteCarloError,

    /// <summary>The smoothed loss changed by no more than τ.</summary>
    LossTolerance,

    /// <summary>The smoothed coefficients changed by no more than η.</summary>
    CoefficientTolerance,

    /// <summary>The iterations ran out first. The summary has a warning.</summary>
    IterationLimit,

    /// <summary>The likelihood has no maximum, because some outcomes can be predicted perfectly. The summary has a warning.</summary>
    Separation,

    /// <summary>The sampler made all of its draws.</summary>
    Sampled,
}

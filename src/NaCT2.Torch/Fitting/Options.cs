namespace NaCT2.Torch;

/// <summary>How the predictors are scaled. A model applies the same step to new samples.</summary>
public enum Scaling
{
    /// <summary>Entries keep their relative sizes, and so B keeps its Tucker structure.</summary>
    None,

    /// <summary>Each entry is divided by its standard deviation over the samples.</summary>
    PerEntry,

    /// <summary>Each sample is standardized over its own entries.</summary>
    PerSample,
}

/// <summary>How options that are left unset are chosen.</summary>
public enum Tuning
{
    /// <summary>By held-out deviance, on <see cref="TensorDataset.Folds"/> or on folds that keep groups together and classes balanced.</summary>
    CrossValidation,

    /// <summary>By Akaike's information criterion.</summary>
    Aic,

    /// <summary>By the Bayesian information criterion.</summary>
    Bic,
}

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

/// <summary>How far a call has come.</summary>
/// <param name="Stage">What is being done.</param>
/// <param name="Fraction">A rough share of the work that is done, from 0 to 1.</param>
public readonly record struct FitProgress(string Stage, double Fraction);

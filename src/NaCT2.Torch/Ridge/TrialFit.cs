namespace NaCT2.Torch.Ridge;

/// <summary>How a ridge fit ended.</summary>
internal enum RidgeEnding
{
    Converged,

    /// <summary>It ran out of steps or of memory.</summary>
    Unconverged,

    /// <summary>Without a penalty, the loss has no minimum.</summary>
    Diverging,
}

/// <summary>A trial's fit to each member of its data set.</summary>
/// <param name="Trial">What was tried.</param>
/// <param name="Members">The fits.</param>
/// <param name="Penalty">λ in deviance / (2·Σw) + λ·BᵀΣ⁻¹B / 2, for X as the pipeline holds it.</param>
/// <param name="Ending">The worst of its members' endings.</param>
internal sealed record TrialFit(Trial Trial, MemberFits Members, double Penalty, RidgeEnding Ending)
{
    /// <summary>For a fit by least squares, the held-out loss by which its penalty was chosen.</summary>
    public double WorkingLoss { get; init; } = double.PositiveInfinity;
}

using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Methods.Vectorized;

/// <summary>How one member's IRLS ended.</summary>
/// <param name="IsUnconverged">Whether it ran out of steps.</param>
/// <param name="IsDiverging">Whether the objective has no finite minimum.</param>
internal readonly record struct IrlsEnding(bool IsUnconverged, bool IsDiverging)
{
    /// <summary>One for each member of a batch.</summary>
    public static IrlsEnding[] Of(bool[] unconverged, bool[] diverging) =>
        [.. unconverged.Zip(diverging, (isUnconverged, isDiverging) => new IrlsEnding(isUnconverged, isDiverging))];

    /// <summary>The estimate with this as its reason to stop, and with a warning unless it is a finite optimum.</summary>
    public ScaledEstimate RecordedIn(ScaledEstimate estimate)
    {
        var reason = StopReason.Converged;
        if (IsDiverging)
        {
            reason = StopReason.Separation;
        }
        else if (IsUnconverged)
        {
            reason = StopReason.IterationLimit;
        }

        return (estimate with { StopReason = reason })
            .Warn(IsDiverging, WarningKind.Separation, ScaledEstimate.SeparationWarning)
            .Warn(IsUnconverged, WarningKind.NotConverged, "IRLS did not converge within its steps. Use a larger penalty.");
    }
}

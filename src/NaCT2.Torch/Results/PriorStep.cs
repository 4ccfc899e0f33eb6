using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>One link in the making of a prior. A learned prior comes from the ridge fit under the links before it.</summary>
/// <param name="Prior">What this link adds.</param>
/// <param name="Penalty">The ridge of the fit under it.</param>
internal sealed record PriorStep(Prior Prior, double Penalty)
{
    /// <summary>A chain of links in plain words.</summary>
    public static string Describe(IEnumerable<PriorStep> steps) =>
        string.Join(
            ", then ",
            steps.Select(step => step.Prior).Where(prior => prior != Prior.Plain).Distinct().DefaultIfEmpty(Prior.Plain).Select(Describe)
        );

    private static string Describe(Prior prior) =>
        Text.Name(prior)
        + prior switch
        {
            Prior.Plain => " (all entries alike)",
            Prior.Standardized => " (each entry in units of its own deviation)",
            Prior.AlongData => " (B follows the directions in which X varies)",
            Prior.Whitened => " (B avoids the directions in which X varies most)",
            Prior.Smooth => " (neighbours are alike)",
            Prior.VerySmooth => " (wide regions are alike)",
            Prior.LowRank => " (a few patterns along each mode)",
            Prior.Slices => " (a few slices matter most)",
            _ => " (a few entries matter most)",
        };
}

using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Priors;

/// <summary>Turns coefficients of the working samples into a method's estimate.</summary>
internal static class PriorEstimate
{
    /// <param name="ridge">The data.</param>
    /// <param name="scaled">B, [1, outputs, …the working shape]; of the standardized entries, if those have weights.</param>
    /// <param name="standardizing">Those weights.</param>
    /// <param name="tucker">The decomposition of <paramref name="scaled"/>. Without one it gets its HOSVD.</param>
    /// <param name="fixedTerms">[1, fixed terms].</param>
    /// <param name="settings">What it was fitted with.</param>
    public static ScaledEstimate Of(
        PriorRidge ridge,
        Tensor scaled,
        EntryWeights? standardizing,
        Tucker? tucker,
        Tensor fixedTerms,
        FitSettings settings
    )
    {
        var (x, layout) = (ridge.X, ridge.X.Layout);
        var weights = standardizing?.Weights.ToTensor(x.Device);
        var coefficients = weights is null ? scaled : scaled * weights;
        return new ScaledEstimate(
            [.. layout.Restore(coefficients), .. fixedTerms.Read()],
            ridge.Predict(coefficients, fixedTerms, ridge.Whole).Read(),
            settings
        )
        {
            Tucker = layout.Restore(tucker ?? Tucker.Whole(ridge.Outputs == 1 ? scaled.squeeze(1) : scaled)),
            EntryScale = weights is null ? null : Array.ConvertAll(layout.Restore(weights), weight => weight > 0 ? 1 / weight : 1),
        };
    }
}

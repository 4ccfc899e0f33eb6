using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>What a step subtracts from the coefficients and from the linear predictors.</summary>
/// <param name="Coefficients">[batch, features].</param>
/// <param name="Eta">[batch, samples].</param>
/// <param name="NoiseEta">[batch, noise rows], if there are any.</param>
internal sealed record NewtonStep(Tensor Coefficients, Tensor Eta, Tensor? NoiseEta)
{
    /// <summary>Where the step ends if it begins at <paramref name="point"/>.</summary>
    public GlmPoint From(GlmPoint point) => new(point.Coefficients - Coefficients, point.Eta - Eta, point.NoiseEta?.sub(NoiseEta!));

    public NewtonStep Halved() => new(Coefficients.Times(0.5), Eta.Times(0.5), NoiseEta?.Times(0.5));
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Families;

/// <summary>(η − y)² / 2.</summary>
internal sealed class GaussianLikelihood : Likelihood
{
    public override Family Family => Family.Gaussian;

    public override Tensor Mean(Tensor eta) => eta;

    public override Tensor Link(Tensor mean) => mean;

    public override Tensor Loss(Tensor eta, Tensor y) => (eta - y).Squared().Times(0.5);

    public override Tensor SaturatedLoss(Tensor y) => zeros_like(y);

    public override (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta, Tensor y) => (eta - y, ones_like(eta));
}

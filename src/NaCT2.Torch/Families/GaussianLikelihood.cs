using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Families;

/// <summary>(η − y)² / 2.</summary>
internal sealed class GaussianLikelihood : NumberLikelihood
{
    public override Family Family => Family.Gaussian;

    public override LinkFunction LinkFunction => LinkFunction.Identity;

    public override bool IsQuadratic => true;

    public override bool TakesJointResponses => true;

    public override Tensor Mean(Tensor eta) => eta;

    public override Tensor Link(Tensor mean) => mean;

    public override Tensor Loss(Tensor eta, Tensor y) => (eta - y).Squared().Times(0.5);

    public override Tensor SaturatedLoss(Tensor y) => zeros_like(y);

    public override (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta, Tensor y) => (eta - y, ones_like(eta));

    public override double StabilizeVariance(double y) => y;

    public override double UndoStabilizing(double value) => value;
}

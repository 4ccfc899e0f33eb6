using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Families;

/// <summary>y·e^−η + η.</summary>
internal sealed class GammaLikelihood : PoissonLikelihood
{
    public override Family Family => Family.Gamma;

    public override Tensor Link(Tensor mean) => mean.AtLeast(1e-300).log();

    public override Tensor Loss(Tensor eta, Tensor y) => (y * Mean(eta.neg())).Plus(eta);

    public override Tensor SaturatedLoss(Tensor y) => y.log().Plus(1);

    public override (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta, Tensor y)
    {
        var ratio = y * Mean(eta.neg());
        return (ratio.neg().Plus(1), ratio);
    }
}

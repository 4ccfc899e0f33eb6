using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Families;

/// <summary>y·e^−η + η.</summary>
internal sealed class GammaLikelihood : NumberLikelihood
{
    public override Family Family => Family.Gamma;

    public override LinkFunction LinkFunction => LinkFunction.Log;

    public override Tensor Mean(Tensor eta) => eta.AtMost(LargestEta).exp_();

    public override Tensor Link(Tensor mean) => mean.AtLeast(1e-300).log();

    public override Tensor Loss(Tensor eta, Tensor y) => (y * Mean(eta.neg())).Plus(eta);

    public override Tensor SaturatedLoss(Tensor y) => y.log().Plus(1);

    public override (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta, Tensor y)
    {
        var ratio = y * Mean(eta.neg());
        return (ratio.neg().Plus(1), ratio);
    }

    public override ValueRule AllowedValues(bool hasWeights) =>
        new(y => y > 0, "The gamma family needs numbers above 0. Correct y, or use the poisson family, which takes zeros.");

    public override double StabilizeVariance(double y) => Math.Log(Math.Max(y, double.Epsilon));

    public override double UndoStabilizing(double value) => Math.Exp(value);
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Families;

/// <summary>e^η − yη.</summary>
internal sealed class PoissonLikelihood : CountLikelihood
{
    public override Family Family => Family.Poisson;

    public override Tensor Loss(Tensor eta, Tensor y) => Mean(eta).sub_(y * eta.AtMost(LargestEta));

    public override Tensor SaturatedLoss(Tensor y) => y - y.xlogy(y);

    public override (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta, Tensor y)
    {
        var mean = Mean(eta);
        return (mean - y, mean);
    }

    public override double StabilizeVariance(double y) => Math.Sqrt(y);

    public override double UndoStabilizing(double value) => Math.Pow(Math.Max(value, 0), 2);
}

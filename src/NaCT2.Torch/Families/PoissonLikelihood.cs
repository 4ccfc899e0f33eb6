using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Families;

/// <summary>e^η − yη.</summary>
internal class PoissonLikelihood : Likelihood
{
    public override Family Family => Family.Poisson;

    public override Tensor Mean(Tensor eta) => eta.AtMost(LargestEta).exp_();

    public override Tensor Link(Tensor mean) => mean.AtLeast(1e-10).log();

    public override Tensor Loss(Tensor eta, Tensor y) => Mean(eta).sub_(y * eta.AtMost(LargestEta));

    public override Tensor SaturatedLoss(Tensor y) => y - y.xlogy(y);

    public override (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta, Tensor y)
    {
        var mean = Mean(eta);
        return (mean - y, mean);
    }
}

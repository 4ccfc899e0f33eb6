using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Families;

/// <summary>log(1 + e^η) − yη.</summary>
internal sealed class BinomialLikelihood : Likelihood
{
    public override Family Family => Family.Binomial;

    public override LinkFunction LinkFunction => LinkFunction.Logit;

    public override OutcomeKind OutcomeKind => OutcomeKind.TwoClasses;

    public override Tensor Mean(Tensor eta) => eta.sigmoid();

    public override Tensor Link(Tensor mean)
    {
        var inside = mean.AtLeast(1e-6).AtMost(1 - 1e-6);
        return inside.log() - inside.neg().log1p();
    }

    public override Tensor Loss(Tensor eta, Tensor y) => Softplus(eta).sub_(y * eta);

    public override Tensor SaturatedLoss(Tensor y)
    {
        var other = y.neg().Plus(1);
        return y.xlogy(y).Plus(other.xlogy(other)).neg();
    }

    public override (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta, Tensor y)
    {
        var mean = eta.sigmoid();
        return (mean - y, mean - mean.Squared());
    }

    /// <summary>The share of the sample's trials that are misclassified at a probability of one half.</summary>
    public override Tensor Error(Tensor eta, Tensor y) => (eta.Above(0).to(float64) - y).Magnitude();

    public override ValueRule AllowedValues(bool hasWeights) =>
        new(
            y => y is 0 or 1 || (hasWeights && y is > 0 and < 1),
            "The binomial family needs 0 or 1, or a proportion with its trials as the weight. Recode y, or choose another family."
        );

    public override bool CanLearnFrom(double[] y) => y.Any(share => share > 0) && y.Any(share => share < 1);

    public override string WhyNothingToLearn(string label) =>
        $"y has one class only: every sample is {label}. Give samples of both classes.";

    public override int BalancedKind(double y) => y > 0.5 ? 1 : 0;
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Families;

/// <summary>−y·log softmax(η), where y is 1 for a sample's class. Its Hessian in a sample's η is diag(p) − ppᵀ, of which the curvature here is p.</summary>
internal sealed class MultinomialLikelihood : Likelihood
{
    public override Family Family => Family.Multinomial;

    public override LinkFunction LinkFunction => LinkFunction.Softmax;

    public override OutcomeKind OutcomeKind => OutcomeKind.SeveralClasses;

    public override Tensor Mean(Tensor eta) => eta.reshape(-1, Outputs, eta.size(-1) / Outputs).softmax(1).view(eta.Sizes());

    public override Tensor Link(Tensor mean) => mean.AtLeast(1e-6).log();

    public override Tensor Loss(Tensor eta, Tensor y) => LogMean(eta).mul_(y).neg_();

    public override Tensor SaturatedLoss(Tensor y) => zeros_like(y);

    public override (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta, Tensor y)
    {
        var mean = Mean(eta);
        return (mean - y, mean);
    }

    public override bool CanLearnFrom(double[] y) => y.Any(code => code != y[0]);

    public override string WhyNothingToLearn(string label) =>
        $"y has one class only: every sample is {label}. Give samples of several classes.";

    public override int BalancedKind(double y) => (int)y;

    private Tensor LogMean(Tensor eta) => eta.reshape(-1, Outputs, eta.size(-1) / Outputs).log_softmax(1).view(eta.Sizes());
}

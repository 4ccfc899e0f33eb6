using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Families;

/// <summary>Cox's model, whose mean is the relative risk e^η. Its loss ties the samples together, and so belongs to their risk sets.</summary>
internal sealed class CoxLikelihood : Likelihood
{
    public override Family Family => Family.Cox;

    public override LinkFunction LinkFunction => LinkFunction.Log;

    public override OutcomeKind OutcomeKind => OutcomeKind.Survival;

    public override Tensor Mean(Tensor eta) => eta.AtMost(LargestEta).exp_();

    /// <summary>The partial likelihood has no intercept.</summary>
    public override Tensor Link(Tensor mean) => zeros_like(mean);

    public override Tensor Loss(Tensor eta, Tensor y) => throw NotBySample();

    public override Tensor SaturatedLoss(Tensor y) => zeros_like(y);

    public override (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta, Tensor y) => throw NotBySample();

    public override bool CanLearnFrom(double[] y) => y.Any(SurvivalCode.IsEvent);

    public override string WhyNothingToLearn(string label) =>
        "There are no events: every time is censored, so there is nothing to learn from. Check that 1 marks an event.";

    public override int BalancedKind(double y) => SurvivalCode.IsEvent(y) ? 1 : 0;

    private static InvalidOperationException NotBySample() => new("The partial likelihood is no sum over samples.");
}

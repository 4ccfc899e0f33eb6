using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Families;

/// <summary>A family of counts, under the log link.</summary>
internal abstract class CountLikelihood : NumberLikelihood
{
    public sealed override LinkFunction LinkFunction => LinkFunction.Log;

    public sealed override Tensor Mean(Tensor eta) => eta.AtMost(LargestEta).exp_();

    public sealed override Tensor Link(Tensor mean) => mean.AtLeast(1e-10).log();

    public sealed override ValueRule AllowedValues(bool hasWeights) =>
        new(y => y >= 0, $"The {Text.Name(Family)} family needs counts of 0 or more. Correct y, or use the gaussian family.");

    public sealed override bool CanLearnFrom(double[] y) => y.Any(count => count > 0);

    public sealed override string WhyNothingToLearn(string label) =>
        "Every count in y is 0, so there is no rate to model. Give some samples with a count above 0.";

    public sealed override string? Oddity(double[] y) =>
        y.All(double.IsInteger) ? null : "Some values of y are not whole numbers. They were fitted as they are, as in a quasi-likelihood.";

    public sealed override int BalancedKind(double y) => y > 0 ? 1 : 0;
}

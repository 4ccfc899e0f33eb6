namespace NaCT2.Torch.Families;

/// <summary>A family whose outcome is a measurement or a count.</summary>
internal abstract class NumberLikelihood : Likelihood
{
    public sealed override OutcomeKind OutcomeKind => OutcomeKind.Number;

    /// <summary>y on the scale on which its errors are of one size, whatever the mean.</summary>
    public abstract double StabilizeVariance(double y);

    /// <summary>The inverse of <see cref="StabilizeVariance"/>. A value below its range gives the least y.</summary>
    public abstract double UndoStabilizing(double value);

    public override bool CanLearnFrom(double[] y) => y.Length > 0;

    public override string WhyNothingToLearn(string label) => "There is no sample to learn from. Give at least two.";

    public override string? Oddity(double[] y) =>
        y.Min() == y.Max() ? "y is the same for every sample, so there is nothing for X to explain." : null;

    public override int BalancedKind(double y) => 0;
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>A problem with several outputs, which are the first mode of its tensor. All share one sample's features, which are held once.</summary>
/// <remarks>It has no objective of its own, which would need a Hessian of all outputs' entries. Its parts along a few tensors or entries do.</remarks>
/// <param name="Design">The features of one output's entries.</param>
/// <param name="Shape">The outputs, and then a predictor's shape.</param>
/// <param name="Fixed">The fixed terms of all outputs, [1, fixed terms, rows].</param>
/// <param name="Outcomes">The responses.</param>
internal sealed record OutputsProblem(Design Design, long[] Shape, Tensor Fixed, WeightedOutcomes Outcomes)
    : DenseProblem(Design, Shape, Outcomes, HasIntercept: false)
{
    public override long FixedTerms => Fixed.size(1);

    public override Tensor FixedFeatures => Fixed;

    public override ILinearMap EntryMap => new OutputsMap(Design, Shape[0]);

    /// <summary>The outputs that have fixed terms of their own. The last class has none: it takes the others' sum, negated.</summary>
    public long FreeOutputs => Outcomes.Likelihood.IgnoresCommonShift ? Shape[0] - 1 : Shape[0];

    /// <summary>The features of one output's fixed terms, which are the same for all, [1, its fixed terms, samples].</summary>
    public Tensor OwnFixedFeatures => Fixed.narrow(1, 0, FixedTerms / FreeOutputs).narrow(2, 0, Samples);

    public override Tensor Predict(Tensor coefficients)
    {
        var tensorEta = EntryMap.Predict(coefficients.narrow(1, 0, Entries));
        var fixedEta = new Design(Fixed).Predict(FixedPart(coefficients));
        return tensorEta.Plus(fixedEta);
    }
}

/// <summary>One map for each output in turn: [batch, outputs × features] to [batch, outputs × samples].</summary>
internal sealed record OutputsMap(ILinearMap Each, long Outputs) : ILinearMap
{
    public Tensor Predict(Tensor coefficients) =>
        Each.Predict(coefficients.reshape(coefficients.size(0) * Outputs, -1)).reshape(coefficients.size(0), -1);

    public Tensor Correlate(Tensor residuals) =>
        Each.Correlate(residuals.reshape(residuals.size(0) * Outputs, -1)).reshape(residuals.size(0), -1);
}

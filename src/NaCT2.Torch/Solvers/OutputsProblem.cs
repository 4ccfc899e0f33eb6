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

    public override Tensor Predict(Tensor coefficients)
    {
        var tensorEta = EntryMap.Predict(coefficients.narrow(1, 0, Entries));
        var fixedEta = new Design(Fixed).Predict(FixedPart(coefficients));
        return tensorEta.Plus(fixedEta);
    }

    /// <remarks>An entry's feature is that of its place in a sample on the rows of its own output, and 0 on the other outputs' rows.</remarks>
    public override DenseProblem Only(int[] entries)
    {
        var entriesPerOutput = (int)Design.Features.size(1);
        var outputs = Host.Indices(entries.Select(entry => entry / entriesPerOutput), Device);
        var places = Host.Indices(entries.Select(entry => entry % entriesPerOutput), Device);
        var isOwnOutput = eye(Shape[0], dtype: float64, device: Device).index_select(0, outputs);
        var features = Design.Features.index_select(1, places).unsqueeze(2) * isOwnOutput.unsqueeze(2);
        return Of(features.flatten(2), Fixed, Outcomes, HasIntercept);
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

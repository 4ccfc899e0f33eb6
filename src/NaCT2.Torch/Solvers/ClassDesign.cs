using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>A design for several classes in which each feature acts on one of them. It is held without its zeros on the others' rows.</summary>
/// <param name="Features">[batch, features, samples].</param>
/// <param name="Membership">[batch, features, classes]: 1 for a feature's own class, and else 0.</param>
internal sealed record ClassDesign(Tensor Features, Tensor Membership) : IDesign
{
    public Tensor Predict(Tensor coefficients) => (Membership * coefficients.unsqueeze(2)).mT.bmm(Features).flatten(1);

    public Tensor Correlate(Tensor residuals) => (Features.bmm(ByClass(residuals).mT) * Membership).sum(2);

    public Tensor Gram(Tensor weights) => Weighted(weights).bmm(Features.mT).mul_(Membership.bmm(Membership.mT));

    /// <summary>The Gram matrix under each sample's block w·(diag(p) − ppᵀ), [batch, features, features].</summary>
    /// <param name="curvature">w·p, [batch, rows].</param>
    /// <param name="weights">w, [batch, samples].</param>
    public Tensor BlockGram(Tensor curvature, Tensor weights)
    {
        using var scope = NewDisposeScope();
        var meanPart = Weighted(curvature).mul_(weights.rsqrt().FiniteOr(0).unsqueeze(1));
        return scope.MoveToOuter(Gram(curvature).sub_(meanPart.bmm(meanPart.mT)));
    }

    public Tensor Transposed(int member, int members) =>
        (Features.select(0, member).unsqueeze(1) * Membership.select(0, member).unsqueeze(2)).flatten(1);

    /// <summary>[batch, rows] as [batch, classes, samples].</summary>
    private Tensor ByClass(Tensor rows) => rows.reshape(Features.size(0), -1, Features.size(2));

    /// <summary>Each feature times the <paramref name="weights"/> of its own class's rows.</summary>
    private Tensor Weighted(Tensor weights) => Membership.bmm(ByClass(weights)).mul_(Features);
}

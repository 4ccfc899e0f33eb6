namespace NaCT2.Torch.Solvers;

/// <summary>The design matrices X of a batch, known only by their products.</summary>
internal interface ILinearMap
{
    /// <summary>Xβ: [batch, features] to [batch, samples].</summary>
    Tensor Predict(Tensor coefficients);

    /// <summary>Xᵀr: [batch, samples] to [batch, features].</summary>
    Tensor Correlate(Tensor residuals);
}

/// <summary>Designs whose Hessians can be formed, as IRLS needs.</summary>
internal interface IDesign : ILinearMap
{
    /// <summary>Xᵀ diag(w) X: [batch, samples] to [batch, features, features].</summary>
    Tensor Gram(Tensor weights);

    /// <summary>One member's Xᵀ, [features, samples].</summary>
    Tensor Transposed(int member, int members);
}

/// <summary>Designs held in memory.</summary>
/// <param name="Features">[sets, features, samples]. Each run of batch / sets consecutive members shares one set.</param>
internal sealed record Design(Tensor Features) : IDesign
{
    private long Sets => Features.size(0);

    public Tensor Predict(Tensor coefficients)
    {
        var members = coefficients.size(0);
        var bySet = coefficients.reshape(Sets, members / Sets, Features.size(1));
        return bySet.bmm(Features).view(members, -1);
    }

    public Tensor Correlate(Tensor residuals)
    {
        var bySet = residuals.reshape(Sets, -1, Features.size(2));
        return bySet.bmm(Features.mT).view(residuals.size(0), Features.size(1));
    }

    public Tensor Gram(Tensor weights)
    {
        using var scope = NewDisposeScope();
        var features = Features.size(1);
        var samples = Features.size(2);
        var weighted = Features.unsqueeze(1) * weights.reshape(Sets, -1, 1, samples);
        return scope.MoveToOuter(weighted.reshape(Sets, -1, samples).bmm(Features.mT).view(-1, features, features));
    }

    public Tensor Transposed(int member, int members) => Features.select(0, member * Sets / members);

    /// <summary>The features with one set for each member: [members, features, samples].</summary>
    public Tensor ForEach(long members) =>
        Sets == 1 || Sets == members ? Features.expand(members, -1, -1) : Features.repeat_interleave(members / Sets, 0);
}

/// <summary>The design X·K, without forming the product.</summary>
/// <param name="Inner">X.</param>
/// <param name="Basis">K, [batch, features, features].</param>
internal sealed record RotatedDesign(IDesign Inner, Tensor Basis) : IDesign
{
    /// <summary>Kγ: coefficients of this design as coefficients of the inner one.</summary>
    public Tensor Unrotate(Tensor coefficients) => coefficients.unsqueeze(1).bmm(Basis.mT).squeeze(1);

    /// <summary>KᵀGK: a Gram matrix of the inner design, [batch, features, features], as one of this design.</summary>
    public Tensor Rotate(Tensor gram) => Basis.mT.bmm(gram.bmm(Basis));

    public Tensor Predict(Tensor coefficients) => Inner.Predict(Unrotate(coefficients));

    public Tensor Correlate(Tensor residuals) => Inner.Correlate(residuals).unsqueeze(1).bmm(Basis).squeeze(1);

    public Tensor Gram(Tensor weights) => Rotate(Inner.Gram(weights));

    public Tensor Transposed(int member, int members) => Basis.select(0, member).t().mm(Inner.Transposed(member, members));
}

using NaCT2.Torch.Algebra;

namespace NaCT2.Torch.Solvers;

/// <summary>The standardized X of a batch, as the contractions that block relaxation needs. None builds a Kronecker product.</summary>
internal interface IPredictors
{
    /// <summary>Whether each contraction is a pass over a large X, which has threads of its own.</summary>
    bool IsStreamed { get; }

    /// <summary>Σᵢ rᵢ·Xᵢ: [batch, samples] to [batch, …shape].</summary>
    Tensor Correlate(Tensor residuals);

    /// <summary>The features of one factor: X contracted with the core and all other factors, [batch, R, I, samples].</summary>
    Tensor FactorFeatures(Tucker model, int mode);

    /// <summary>The features of the core: X projected on all factors, [batch, …ranks, samples].</summary>
    /// <param name="factors">For each mode, [batch, I, R].</param>
    Tensor CoreFeatures(Tensor[] factors);
}

using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Outcomes of several classes, whose Hessian in η has a block w·(diag(p) − ppᵀ) for each sample.</summary>
internal sealed class ClassOutcomes(Likelihood likelihood, Tensor y, Tensor weights, Tensor? offset)
    : WeightedOutcomes(likelihood, y, weights, offset)
{
    public override bool IsDiagonal => false;

    public override Tensor Weigh(Tensor curvature, Tensor vectors)
    {
        var shares = curvature.view(Members, 1, Likelihood.Outputs, -1);
        var weighted = vectors.unflatten(2, Likelihood.Outputs, -1) * shares;
        return weighted
            .AddProduct(shares, (weighted.sum(2, keepdim: true) / Weights.AtLeast(1e-300).view(Members, 1, 1, -1)).neg_())
            .flatten(2);
    }
}

using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Outcomes of several classes, whose Hessian in η has a block w·(diag(p) − ppᵀ) for each sample.</summary>
internal sealed class ClassOutcomes(Likelihood likelihood, Tensor y, Tensor weights, Tensor? offset)
    : WeightedOutcomes(likelihood, y, weights, offset)
{
    public override bool IsDiagonal => false;

    public override Tensor RowCurvatures(Tensor eta)
    {
        var probabilities = Likelihood.Mean(eta);
        return (probabilities - probabilities.Squared()) * RowWeights;
    }

    public override Tensor Gram(IDesign design, Tensor curvature) =>
        design is ClassDesign byClass ? byClass.BlockGram(curvature, Weights) : base.Gram(design, curvature);

    public override Tensor Weigh(Tensor curvature, Tensor vectors)
    {
        // The curvature is w·p, so a block times v is w·p·v − w·p·(pᵀv).
        var weightedProbabilities = curvature.view(Members, 1, Likelihood.Outputs, -1);
        var diagonalPart = vectors.unflatten(2, Likelihood.Outputs, -1) * weightedProbabilities;
        var meanOverClasses = diagonalPart.sum(2, keepdim: true) / Weights.AtLeast(1e-300).view(Members, 1, 1, -1);
        return diagonalPart.AddProduct(weightedProbabilities, meanOverClasses.neg_()).flatten(2);
    }
}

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

    /// <remarks>A shift that all classes share changes nothing. It is given a curvature here, so that a step leaves it at zero.</remarks>
    public override Tensor FixedGram(Design features, Tensor curvature)
    {
        var classes = Likelihood.Outputs;
        var own = features.ForEach(Members);
        var count = own.size(1);
        var samples = own.size(2);
        var weighed = (curvature.view(Members, classes, 1, samples) * own.unsqueeze(1)).view(Members, classes * count, samples);
        var between = (weighed / Weights.AtLeast(1e-300).unsqueeze(1)).bmm(weighed.mT);

        // These are [batch, classes, features, classes, features].
        var within = weighed.bmm(own.mT).view(Members, classes, count, 1, count);
        var isSameClass = eye(classes, dtype: float64, device: Device).view(classes, 1, classes, 1);
        var ofShift = within.sum(1, keepdim: true).Times(1.0 / (classes * classes));
        return ofShift.PlusProduct(within, isSameClass).view_as(between) - between;
    }
}

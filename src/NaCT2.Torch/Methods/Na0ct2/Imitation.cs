using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The least-squares problem of matching the reference's own predictions, which have no noise, with a few of its parts.</summary>
/// <remarks>
/// Squares are weighted by the loss's Hessian without X: at the reference, classes that it separates would weigh nothing. The reference carries all of the ridge.
/// Where only a share of that is to stay, the target moves the rest of a Newton step towards y.
/// </remarks>
internal sealed class Imitation
{
    private readonly WeightedOutcomes _outcomes;
    private readonly Tensor _fixedFeatures;
    private readonly Tensor _curvature;
    private readonly Tensor _pulled;

    /// <param name="outcomes">The members.</param>
    /// <param name="fixedFeatures">[members, fixed terms, rows].</param>
    /// <param name="fixedTerms">The reference's, [members, fixed terms].</param>
    /// <param name="eta">Its linear predictor, [members, rows].</param>
    /// <param name="ridgeShare">The share of its ridge that stays.</param>
    public Imitation(WeightedOutcomes outcomes, Tensor fixedFeatures, Tensor fixedTerms, Tensor eta, double ridgeShare)
    {
        (_outcomes, _fixedFeatures) = (outcomes, fixedFeatures);
        var baseline = outcomes.WithOffset(new Design(fixedFeatures).Predict(fixedTerms));
        (var slope, _curvature) = (outcomes.Derivatives(eta).Slope, outcomes.Derivatives(baseline).Curvature);
        Target = (eta - baseline).unsqueeze(1);
        _pulled = outcomes.Weigh(_curvature, Target).Plus(slope.Times(ridgeShare - 1).unsqueeze(1));
    }

    /// <summary>X's own term of the reference's predictor, [members, 1, rows].</summary>
    public Tensor Target { get; }

    /// <summary>The normal equations for corrections to the fixed terms and to the weights of the parts, [members, parts, rows].</summary>
    /// <remarks>A light ridge on each part's correction keeps parts that are nearly alike on the training samples from cancelling each other.</remarks>
    /// <returns>
    /// The fixed features and then the parts; the Cholesky factor of their Gram matrix; and the right-hand sides if only the first
    /// 1, 2, … parts stay, [members, features, parts].
    /// </returns>
    public (Tensor Features, Tensor Root, Tensor Gradients) Equations(Tensor parts)
    {
        var features = cat([_fixedFeatures, parts], 1);
        var gram = _outcomes.Gram(new Design(features), _curvature);
        var gradients = features.bmm(_pulled.mT) - gram.narrow(2, _fixedFeatures.size(1), parts.size(1)).cumsum(2);
        var diagonal = gram.diagonal(0, 1, 2).narrow(1, _fixedFeatures.size(1), parts.size(1));
        diagonal.Accumulate(diagonal.Times(Tuned.Floor));
        return (features, SmallSystems.Factor(gram), gradients);
    }

    /// <summary>X's own term of the linear predictor when only the first <paramref name="first"/> + 1, + 2, … parts stay, [members, count, rows].</summary>
    public Tensor Terms(Tensor parts, int first)
    {
        // The first rows of a Cholesky factor are those of the first features alone, so one factor serves every k.
        var (features, root, gradients) = Equations(parts);
        var fixedTerms = features.size(1) - parts.size(1);
        var corrections = root.mT.SolveTriangular(root.SolveTriangular(gradients, upper: false).triu(-fixedTerms), upper: true).FiniteOr(0);
        corrections.narrow(1, fixedTerms, parts.size(1)).Accumulate(ones([parts.size(1), parts.size(1)], float64, parts.device).triu());
        return corrections.narrow(2, first, parts.size(1) - first).mT.bmm(features);
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>A batch of designs X under priors Σ, known only by products in X's own type.</summary>
/// <remarks>A direction of B is held as a dual vector: c with B = Σ·c or, where the samples are fewer than the entries, α with c = Xᵀα.</remarks>
internal interface IKernel
{
    ScalarType Type { get; }

    /// <summary>Whether a dual vector has a value for each sample. Its image is then X·B.</summary>
    bool IsInSamples { get; }

    /// <summary>The dual vector of the direction Σ·Xᵀ·residuals, from [batch, rows].</summary>
    Tensor Lift(Tensor residuals);

    /// <summary>What a dual vector is multiplied with to give its inner product under the prior, [batch, width].</summary>
    Tensor Image(Tensor duals);

    /// <summary>X·B, [batch, rows], from an image that has a value for each entry.</summary>
    Tensor Feature(Tensor images);
}

/// <summary>Directions of B that are orthonormal under the prior, so that its penalty is a plain ridge on their coefficients.</summary>
/// <param name="Duals">[batch, steps, width].</param>
/// <param name="Features">X times each, [batch, steps, rows].</param>
/// <param name="Start">The coefficients of the solution that the basis was to include, [batch, steps].</param>
internal sealed record KrylovBasis(Tensor Duals, Tensor Features, Tensor Start);

/// <summary>The Lanczos process on a GLM's Hessian, from its gradient. One basis serves every penalty, and costs two products with X a step.</summary>
/// <remarks>It takes a fixed number of steps, and reads nothing from the device.</remarks>
internal static class Lanczos
{
    // Once the directions that matter are used up, rounding makes the next ones, and they are no longer orthogonal.
    private const double LargestOverlap = 0.01;

    /// <param name="kernel">X and the priors.</param>
    /// <param name="outcomes">The members.</param>
    /// <param name="fixedFeatures">[batch, fixed terms, rows], which are not penalized.</param>
    /// <param name="derivatives">Of the loss, at the current fit.</param>
    /// <param name="solution">The dual vector of that fit, which becomes the first direction, unless B is 0.</param>
    /// <param name="steps">The number of directions.</param>
    public static KrylovBasis Build(
        IKernel kernel,
        WeightedOutcomes outcomes,
        Tensor fixedFeatures,
        (Tensor Slope, Tensor Curvature) derivatives,
        Tensor? solution,
        int steps
    )
    {
        using var scope = NewDisposeScope();
        var curvature = AtUnitScale(derivatives.Curvature, kernel.Type);
        var withoutFixedTerms = Residualizer(outcomes, fixedFeatures, derivatives.Curvature, kernel.Type);
        var gradient = kernel.Lift(withoutFixedTerms(AtUnitScale(derivatives.Slope, kernel.Type).unsqueeze(1)));
        var next = solution is null ? gradient.clone() : AtUnitScale(solution, kernel.Type);
        var (duals, images) = (next.new_empty([next.size(0), steps, next.size(1)]), next.new_empty([next.size(0), steps, next.size(1)]));
        var features = kernel.IsInSamples ? images : next.new_empty([next.size(0), steps, curvature.size(1)]);
        for (var step = 0; step < steps; step++)
        {
            using var one = NewDisposeScope();
            var dual = Orthogonalized(next.unsqueeze(1), duals.narrow(1, 0, step), images.narrow(1, 0, step));
            var image = kernel.Image(dual);
            var scale = (dual * image).sum(1, keepdim: true).rsqrt_().FiniteOr(0);
            duals.select(1, step).copy_(dual.mul_(scale));
            images.select(1, step).copy_(image.mul_(scale));
            var feature = (kernel.IsInSamples ? image : features.select(1, step).copy_(kernel.Feature(image))).unsqueeze(1);
            if (step + 1 < steps)
            {
                var followsSolution = step == 0 && solution is not null;
                next.copy_(followsSolution ? gradient : kernel.Lift(withoutFixedTerms(outcomes.Weigh(curvature, feature).to(kernel.Type))));
            }
        }

        var isSpent = duals.bmm(images.mT).tril(-1).Magnitude().amax(2).Below(LargestOverlap).logical_not().cumsum(1).Above(0).unsqueeze(2);
        Array.ForEach([duals, features], part => part.ZeroInPlace(isSpent));
        var start = zeros([next.size(0), steps], float64, next.device);
        if (solution is not null)
        {
            start.select(1, 0).copy_((images.select(1, 0) * solution).sum(1));
        }

        scope.MoveToOuter(duals, features, start);
        return new KrylovBasis(duals, features, start);
    }

    /// <summary>Gram and Schmidt's process on the last two directions, which is all that exact arithmetic needs, and then on all.</summary>
    private static Tensor Orthogonalized(Tensor dual, Tensor duals, Tensor images)
    {
        var count = duals.size(1);
        foreach (var first in count == 0 ? [] : (long[])[Math.Max(count - 2, 0), 0])
        {
            dual.sub_(dual.bmm(images.narrow(1, first, count - first).mT).bmm(duals.narrow(1, first, count - first)));
        }

        return dual.squeeze(1);
    }

    /// <summary>Only a direction matters, and y's units could overflow float32.</summary>
    private static Tensor AtUnitScale(Tensor rows, ScalarType type) =>
        (rows / rows.Magnitude().amax([1], keepdim: true)).FiniteOr(0).to(type);

    /// <summary>What takes from a gradient, [batch, 1, rows], in place, the part that moving the fixed terms would remove.</summary>
    private static Func<Tensor, Tensor> Residualizer(WeightedOutcomes outcomes, Tensor fixedFeatures, Tensor curvature, ScalarType type)
    {
        if (fixedFeatures.size(1) == 0)
        {
            return gradient => gradient.squeeze(1);
        }

        var weighed = outcomes.Weigh(curvature, fixedFeatures);
        var sizes = fixedFeatures.Magnitude().amax([2], keepdim: true).AtLeast(1e-300);
        Tensor across = (fixedFeatures / sizes).to(type).mT,
            back = (SmallSystems.Solve(weighed.bmm(fixedFeatures.mT), weighed) * sizes).to(type);
        return gradient => gradient.sub_(gradient.bmm(across).bmm(back)).squeeze(1);
    }
}

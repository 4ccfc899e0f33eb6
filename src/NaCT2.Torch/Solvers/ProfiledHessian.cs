using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>A batch of losses' Hessians W in η, with the fixed terms F at their best for any B: W − W·F·(FᵀWF)⁻¹·Fᵀ·W.</summary>
/// <remarks>Vectors are [batch, count, rows]. Its tensors belong to the scope in which it is made.</remarks>
internal sealed class ProfiledHessian
{
    private readonly WeightedOutcomes _outcomes;
    private readonly Tensor _curvature;
    private readonly FixedDesign _design;

    // L⁻¹, where L·Lᵀ = FᵀWF. Applying it twice keeps digits that the whole inverse loses where covariates depend on each other.
    private readonly Tensor _inverseRoot;

    public ProfiledHessian(WeightedOutcomes outcomes, Tensor curvature, FixedDesign design)
    {
        _outcomes = outcomes;
        _curvature = curvature;
        _design = design;
        var gram = outcomes.FixedGram(new Design(design.Features), curvature);
        var identity = eye(gram.size(1), dtype: float64, device: gram.device).expand_as(gram);
        _inverseRoot = SmallSystems.Factor(gram).SolveTriangular(identity, upper: false).FiniteOr(0);
    }

    /// <summary>The Newton step of the fixed terms alone, [batch, count, terms], for the given slopes in η.</summary>
    public Tensor FixedStep(Tensor slopes)
    {
        var gradient = _design.Correlate(slopes);
        if (_design.Terms == 0)
        {
            return gradient;
        }

        var byBlock = gradient.view(gradient.size(0), -1, _inverseRoot.size(1));
        return byBlock.bmm(_inverseRoot.mT).bmm(_inverseRoot).neg_().view_as(gradient);
    }

    /// <summary>The slopes that are left after that step.</summary>
    public Tensor Project(Tensor slopes) =>
        _design.Terms == 0 ? slopes : slopes.Plus(WeighPlainly(_design.Predict(FixedStep(slopes))));

    /// <summary>This Hessian times changes of η.</summary>
    public Tensor Weigh(Tensor changes) => Project(WeighPlainly(changes));

    /// <summary>W alone times changes of η.</summary>
    public Tensor WeighPlainly(Tensor changes) => _outcomes.Weigh(_curvature, changes);

    /// <summary>Changes of η, less the part that the fixed terms would take back. It holds for samples without weight too.</summary>
    public Tensor Residualize(Tensor changes) => changes.Plus(_design.Predict(FixedStep(WeighPlainly(changes))));

    /// <summary>For a diagonal W, combinations of the fixed features that are orthonormal under it, [batch, features, samples].</summary>
    public Tensor OrthonormalFeatures() => _inverseRoot.bmm(new Design(_design.Features).ForEach(_outcomes.Members));

    /// <summary>What does the work of <see cref="Weigh"/> for each unit of weight, in the given type and in few calls.</summary>
    public Func<Tensor, Tensor> PerUnitWeight(ScalarType type)
    {
        var share = _outcomes.TotalWeight.reciprocal().unsqueeze(2);
        if (!_outcomes.IsDiagonal)
        {
            return changes => (Weigh(changes.to(float64)) * share).to(type);
        }

        // With G = L⁻¹·Fᵀ·W, the Hessian is W − GᵀG, and is the same for each output.
        var samples = _design.Features.size(2);
        var diagonal = _curvature.narrow(1, 0, samples).unsqueeze(1);
        var basis = OrthonormalFeatures() * (diagonal * share.sqrt());
        var typedBasis = basis.to(type);
        var typedDiagonal = (diagonal * share).to(type);
        return changes =>
        {
            var byOutput = changes.reshape(changes.size(0), -1, samples);
            var explained = byOutput.bmm(typedBasis.mT).bmm(typedBasis);
            return (byOutput * typedDiagonal).sub_(explained).reshape(changes.size(0), changes.size(1), -1);
        };
    }
}

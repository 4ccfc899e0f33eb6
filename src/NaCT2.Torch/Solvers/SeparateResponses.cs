using NaCT2.Torch.Families;

namespace NaCT2.Torch.Solvers;

/// <summary>Joint responses as members of their own. They share nothing but X, so a penalty on single entries leaves each a problem by itself.</summary>
/// <remarks>Its tensors belong to the scope in which it is made.</remarks>
internal sealed class SeparateResponses
{
    private readonly OutputsProblem _joint;

    public SeparateResponses(OutputsProblem joint)
    {
        _joint = joint;
        var y = joint.Outcomes.Y.reshape(-1, joint.Samples);
        var outcomes = WeightedOutcomes.Of(Likelihood.For(Family.Gaussian), y, joint.Outcomes.Weights.repeat_interleave(Count, 0), null);
        Problem = DenseProblem.Of(joint.Design.Features, joint.OwnFixedFeatures, outcomes, hasIntercept: false);
    }

    /// <summary>The responses.</summary>
    public int Count => (int)_joint.Shape[0];

    /// <summary>It has a member for each response of each joint member.</summary>
    public DenseProblem Problem { get; }

    /// <summary>The joint problem's coefficients as those of <see cref="Problem"/>.</summary>
    public Tensor Split(Tensor coefficients)
    {
        var entries = _joint.TensorPart(coefficients).reshape(Problem.Members, Problem.Entries);
        return cat([entries, _joint.FixedPart(coefficients).reshape(Problem.Members, Problem.FixedTerms)], 1);
    }

    /// <summary>The inverse of <see cref="Split"/>.</summary>
    public Tensor Join(Tensor coefficients)
    {
        var entries = Problem.TensorPart(coefficients).reshape(_joint.Members, _joint.Entries);
        return cat([entries, Problem.FixedPart(coefficients).reshape(_joint.Members, _joint.FixedTerms)], 1);
    }
}

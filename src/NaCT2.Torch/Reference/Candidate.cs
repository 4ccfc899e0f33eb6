using NaCT2.Torch.Fitting;
using NaCT2.Torch.Priors;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Reference;

/// <summary>The ridge fits of a batch of members, in float64.</summary>
/// <param name="Duals">[members, width]: B as the kernel holds it.</param>
/// <param name="Coefficients">[members, outputs × entries]: B.</param>
/// <param name="FixedTerms">[members, fixed terms].</param>
/// <param name="Eta">[members, rows]: the linear predictor, of the samples that a member holds out too.</param>
internal sealed record MemberFits(Tensor Duals, Tensor Coefficients, Tensor FixedTerms, Tensor Eta)
{
    public IEnumerable<Tensor> Tensors => [Duals, Coefficients, FixedTerms, Eta];

    public MemberFits Map(Func<Tensor, Tensor> change) => new(change(Duals), change(Coefficients), change(FixedTerms), change(Eta));

    public MemberFits Zip(MemberFits other, Func<Tensor, Tensor, Tensor> join) =>
        new(join(Duals, other.Duals), join(Coefficients, other.Coefficients), join(FixedTerms, other.FixedTerms), join(Eta, other.Eta));
}

/// <summary>A prior that is to be tried on one data set.</summary>
/// <param name="Set">The data set's place in the batch.</param>
/// <param name="Before">The steps that lead to it.</param>
/// <param name="Kinds">Its own step, after standardizing if that is new.</param>
/// <param name="Prior">Its covariance.</param>
internal sealed record Trial(int Set, PriorStep[] Before, Prior[] Kinds, PriorCovariance Prior)
{
    public bool IsStandardized => Before.Select(step => step.Prior).Concat(Kinds).Contains(NaCT2.Torch.Prior.Standardized);

    /// <summary>The penalty of an earlier fit under the same prior, as a share of its problem's unit.</summary>
    public double RelativePenalty { get; init; }

    /// <summary>A fit under the same prior, from which to go on.</summary>
    public MemberFits? Start { get; init; }
}

/// <summary>A trial's fit to each member of its data set.</summary>
/// <param name="Trial">What was tried.</param>
/// <param name="Fits">The fits.</param>
/// <param name="Scored">Its settings and its held-out score.</param>
internal sealed record Candidate(Trial Trial, MemberFits Fits, ScoredCandidate Scored)
{
    public int Set => Trial.Set;

    public Prior Kind => Trial.Kinds[^1];

    public PriorCovariance Prior => Trial.Prior;

    public bool IsStandardized => Trial.IsStandardized;

    /// <summary>By which candidates are ranked. Standardizing hides a low rank in the data's own units, and so must gain something.</summary>
    public double Rank => Scored.Score * (IsStandardized ? 1 + Tuned.AlmostNothing : 1);

    public PriorStep[] Steps => [.. Scored.Settings.PriorSteps!];

    public bool Converged { get; init; } = true;
}

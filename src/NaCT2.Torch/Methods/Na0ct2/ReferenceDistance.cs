using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>What predictions would lose by their distance from the reference's if those were the truth, as a share of its held-out deviance. It has no noise of y.</summary>
internal static class ReferenceDistance
{
    /// <summary>That of held-out linear predictors, [sets, tries, rows], from the reference's held-out ones.</summary>
    public static double[] HeldOut(References references, Tensor sets, Tensor eta)
    {
        var scored = references.Members.ScoredOf(sets);
        var reference = HeldOutEta(references, sets);
        return (MeanCost(scored, reference, eta) / MeanScale(scored, reference)).Read();
    }

    /// <summary>That of final models' linear predictors, [sets, 1, rows], from the final reference's on all of <paramref name="outcomes"/>.</summary>
    public static double[] OnAllSamples(References references, Tensor sets, WeightedOutcomes outcomes, Tensor eta)
    {
        var reference = references.Members.Final(references.Blend.Eta).index_select(0, sets);
        var scale = MeanScale(references.Members.ScoredOf(sets), HeldOutEta(references, sets));
        return (MeanCost(outcomes, reference, eta) / scale).Read();
    }

    private static Tensor HeldOutEta(References references, Tensor sets) =>
        references.Members.Pooled(sets, references.Members.MembersOf(sets, references.Blend.Eta));

    /// <summary>The loss's quadratic term, [sets, tries].</summary>
    private static Tensor MeanCost(WeightedOutcomes outcomes, Tensor reference, Tensor eta)
    {
        var gaps = eta - reference.unsqueeze(1);
        var weighedGaps = outcomes.Weigh(outcomes.Derivatives(reference).Curvature, gaps);
        return (weighedGaps * gaps).sum(2).Times(0.5) / outcomes.TotalWeight;
    }

    private static Tensor MeanScale(WeightedOutcomes scored, Tensor reference) =>
        scored.Scale(reference).AtLeast(1e-300).unsqueeze(1) / scored.TotalWeight;
}

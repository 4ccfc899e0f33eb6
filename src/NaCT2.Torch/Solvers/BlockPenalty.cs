using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>The penalty of block relaxation. Each weight is [batch, 1] and already multiplied by the total sample weight.</summary>
/// <param name="Ridge">On ‖G‖² / 2.</param>
/// <param name="Lasso">On ‖G‖₁.</param>
/// <param name="FactorRidge">On Σ_d ‖U_d‖² / 2 of a CP tensor, which with the scale spread evenly is D/2 · Σ |g|^(2/D).</param>
internal sealed record BlockPenalty(Tensor? Ridge = null, Tensor? Lasso = null, Tensor? FactorRidge = null)
{
    /// <summary>The penalty of each member, [batch].</summary>
    /// <param name="core">G, [batch, …ranks].</param>
    public Tensor Of(Tensor core)
    {
        double order = core.dim() - 1;
        var magnitudes = core.flatten(1).Magnitude();
        var penalties = zeros_like(magnitudes);
        if (Ridge is not null)
        {
            penalties = penalties.Plus((Ridge * magnitudes.Squared()).Times(0.5));
        }

        if (Lasso is not null)
        {
            penalties = penalties.Plus(Lasso * magnitudes);
        }

        if (FactorRidge is not null)
        {
            penalties = penalties.Plus((FactorRidge * magnitudes.Power(2 / order)).Times(order / 2));
        }

        return penalties.sum(1);
    }

    /// <summary>
    /// The ridge [batch, R] on each column of U·diag(lengths) that touches this penalty from above at the current lengths, so that a
    /// step under it cannot raise the objective. It is null if there is no penalty.
    /// </summary>
    /// <param name="lengths">The norms of the core's slices, [batch, R].</param>
    /// <param name="directions">The slices at unit length, [batch, R, the other ranks].</param>
    /// <param name="order">D.</param>
    public Tensor? Majorizer(Tensor lengths, Tensor directions, int order)
    {
        List<Tensor> terms = [];
        if (Ridge is not null)
        {
            terms.Add(Ridge.expand_as(lengths));
        }

        if (Lasso is not null)
        {
            terms.Add(Lasso * (directions.Magnitude().sum(2) / lengths));
        }

        if (FactorRidge is not null)
        {
            terms.Add(FactorRidge * lengths.Power((2.0 / order) - 2));
        }

        return terms.Count == 0 ? null : terms.Aggregate(Arithmetic.Plus);
    }
}

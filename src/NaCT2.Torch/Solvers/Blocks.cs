using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>The state of block relaxation. Factor columns have unit length, and all scale is in the core.</summary>
/// <param name="Model">The coefficient tensors.</param>
/// <param name="FixedTerms">[batch, fixed terms].</param>
/// <param name="Eta">[batch, samples].</param>
internal sealed record Blocks(Tucker Model, Tensor FixedTerms, Tensor Eta)
{
    public Tensor[] Tensors => [.. Model.Tensors, FixedTerms, Eta];

    /// <summary>[batch, entries + fixed terms].</summary>
    public Tensor Coefficients() => cat([Model.Compose().flatten(1), FixedTerms], 1);

    /// <summary>[batch, core entries + fixed terms].</summary>
    public Tensor CoreCoefficients() => cat([Model.Core.flatten(1), FixedTerms], 1);

    public Blocks Copy() => new(Model.Map(tensor => tensor.clone()), FixedTerms.clone(), Eta.clone());

    /// <summary>Takes a fit of the core's own regression.</summary>
    public void TakeCore(DenseProblem problem, Tensor coefficients, Tensor eta) =>
        Take(new Blocks(Model with { Core = problem.TensorPart(coefficients) }, problem.FixedPart(coefficients), eta));

    /// <summary>Overwrites the members that <paramref name="members"/> names, or all, with those of <paramref name="source"/>.</summary>
    public void Take(Blocks source, bool[]? members = null)
    {
        using var scope = NewDisposeScope();
        var mask = members is null ? null : Host.Flags(members, Eta.device);
        foreach (var (own, other) in Tensors.Zip(source.Tensors))
        {
            own.copy_(mask?.Choose(other, own) ?? other);
        }
    }
}

/// <summary>The penalty of block relaxation. Each weight is [batch, 1] and already multiplied by the total sample weight.</summary>
/// <param name="Ridge">On ‖G‖² / 2.</param>
/// <param name="Lasso">On ‖G‖₁.</param>
/// <param name="FactorRidge">On Σ_d ‖U_d‖² / 2 of a CP tensor, which with the scale spread evenly is D/2 · Σ |g|^(2/D).</param>
internal sealed record BlockPenalty(Tensor? Ridge = null, Tensor? Lasso = null, Tensor? FactorRidge = null)
{
    /// <summary>[batch].</summary>
    public Tensor Of(Tensor core)
    {
        double order = core.dim() - 1;
        var magnitude = core.flatten(1).Magnitude();
        Tensor?[] terms =
        [
            Ridge?.mul(magnitude.Squared()).Times(0.5),
            Lasso?.mul(magnitude),
            FactorRidge?.mul(magnitude.Power(2 / order)).Times(order / 2),
        ];
        return terms.OfType<Tensor>().Aggregate(zeros_like(magnitude), Arithmetic.Plus).sum(1);
    }

    /// <summary>
    /// The ridge on each column of U·diag(lengths) that touches this penalty from above at the current lengths, so that a
    /// step under it cannot raise the objective.
    /// </summary>
    /// <param name="lengths">The norms of the core's slices, [batch, R].</param>
    /// <param name="directions">The slices at unit length, [batch, R, the other ranks].</param>
    /// <param name="order">D.</param>
    public Tensor? Majorizer(Tensor lengths, Tensor directions, int order)
    {
        Tensor?[] terms =
        [
            Ridge?.expand_as(lengths),
            Lasso?.mul(directions.Magnitude().sum(2) / lengths),
            FactorRidge?.mul(lengths.Power((2.0 / order) - 2)),
        ];
        return terms.OfType<Tensor>().ToArray() is { Length: > 0 } present ? present.Aggregate(Arithmetic.Plus) : null;
    }
}

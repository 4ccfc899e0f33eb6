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
    /// <param name="problem">That regression.</param>
    /// <param name="coefficients">[batch, core entries + fixed terms].</param>
    /// <param name="eta">[batch, samples].</param>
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

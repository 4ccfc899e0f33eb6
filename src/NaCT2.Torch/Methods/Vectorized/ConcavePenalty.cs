using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Vectorized;

/// <summary>SCAD or MCP, by its slope. Each lies below its tangent, so a lasso with those slopes as weights can only lower it (Zou and Li, 2008).</summary>
/// <param name="IsScad">Which of the two.</param>
/// <param name="Concavity">γ.</param>
internal sealed record ConcavePenalty(bool IsScad, double Concavity)
{
    public static ConcavePenalty? Of(GlmRegression options) =>
        options.Regularizer switch
        {
            Regularizer.Scad => new(true, options.Concavity ?? 3.7),
            Regularizer.Mcp => new(false, options.Concavity ?? 3),
            _ => null,
        };

    /// <summary>The slope as a share of λ, at sizes that are given in units of λ.</summary>
    public Tensor Slopes(Tensor sizes) => sizes.neg().Plus(Concavity).Times(1 / (IsScad ? Concavity - 1 : Concavity)).AtLeast(0).AtMost(1);
}

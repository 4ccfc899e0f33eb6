using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Vectorized;

/// <summary>SCAD or MCP, by its slope. Each lies below its tangent, so a lasso with those slopes as weights can only lower it (Zou and Li, 2008).</summary>
/// <param name="IsScad">Which of the two.</param>
/// <param name="Concavity">γ.</param>
internal sealed record ConcavePenalty(bool IsScad, double Concavity)
{
    // The customary values, which suit a curvature of 1.
    private const double UsualScadConcavity = 3.7;
    private const double UsualMcpConcavity = 3;

    /// <summary>The penalty that the options name, if it is concave.</summary>
    public static ConcavePenalty? Of(GlmRegression options) =>
        options.Regularizer switch
        {
            Regularizer.Scad => new(IsScad: true, options.Concavity ?? UsualScadConcavity),
            Regularizer.Mcp => new(IsScad: false, options.Concavity ?? UsualMcpConcavity),
            _ => null,
        };

    /// <summary>The slope as a share of λ. It falls evenly from 1 to 0 at γ: MCP's from 0 on, and SCAD's from 1 on.</summary>
    /// <param name="sizes">|B| times its curvature, in units of λ, [batch, entries].</param>
    public Tensor Slopes(Tensor sizes)
    {
        var lengthOfFall = IsScad ? Concavity - 1 : Concavity;
        var distanceToFlat = sizes.neg().Plus(Concavity);
        return distanceToFlat.Times(1 / lengthOfFall).AtLeast(0).AtMost(1);
    }
}

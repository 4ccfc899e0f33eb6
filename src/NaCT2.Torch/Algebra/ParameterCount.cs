using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>The number of free parameters in a coefficient tensor: Table 1 of the paper.</summary>
public static class ParameterCount
{
    /// <summary>Σ I·R + Π R − Σ R², for a Tucker tensor.</summary>
    /// <param name="shape">The size I of each mode.</param>
    /// <param name="ranks">The rank R of each mode.</param>
    public static long Tucker(IReadOnlyList<long> shape, IReadOnlyList<long> ranks)
    {
        Require.Ranks(ranks, [.. shape]);
        return shape.Zip(ranks, (size, rank) => rank * (size - rank)).Sum() + ranks.Product();
    }

    /// <summary>R(I₁ + I₂) − R² for a matrix, and R(Σ I − D + 1) for a CP tensor of any other order D.</summary>
    /// <param name="shape">The size I of each mode.</param>
    /// <param name="rank">The number R of rank-one terms.</param>
    public static long Cp(IReadOnlyList<long> shape, long rank)
    {
        Require.Positive(rank, "The CP rank");
        var redundantPerTerm = shape.Count == 2 ? rank : shape.Count - 1;
        return rank * (shape.Sum() - redundantPerTerm);
    }
}

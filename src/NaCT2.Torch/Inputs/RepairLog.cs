using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>What a <see cref="Repair"/> changed in each sample.</summary>
/// <remarks>Several threads may repair different samples at once.</remarks>
internal sealed class RepairLog(long samples)
{
    /// <summary>How many of each sample's values were NaN.</summary>
    public double[] Filled { get; } = new double[samples];

    /// <summary>How many lay outside the fences.</summary>
    public double[] Clipped { get; } = new double[samples];

    /// <summary>Whether one of them lay further outside than the fences are apart.</summary>
    public bool[] IsWild { get; } = new bool[samples];

    /// <summary>Repairs the block that begins at sample <paramref name="first"/>. An infinity becomes NaN, so that no fence can hide it.</summary>
    public Tensor Apply(BoundRepair repair, Tensor block, long first)
    {
        static double[] Count(Tensor flags) => flags.flatten(1).sum(1).Read();
        if (repair.Fill is not null)
        {
            Count(block.isnan()).CopyTo(Filled, first);
        }

        var filled = repair.Filled(block);
        var clipped = repair.Clipped(filled);
        if (repair.Lower is null || filled.Equals(clipped))
        {
            return clipped;
        }

        var excess = (filled - clipped).Magnitude();
        Count(excess.Above(0)).CopyTo(Clipped, first);
        excess.gt(repair.Upper! - repair.Lower).flatten(1).any(1).ReadFlags().CopyTo(IsWild, first);
        return clipped.Fill(filled.isinf(), double.NaN);
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>What a <see cref="Repair"/> changed in each sample.</summary>
/// <remarks>Several threads may repair at once, and a sample may come in parts.</remarks>
internal sealed class RepairLog(long samples)
{
    private readonly Lock _gate = new();

    /// <summary>How many of each sample's values were NaN.</summary>
    public double[] Filled { get; } = new double[samples];

    /// <summary>How many lay outside the fences.</summary>
    public double[] Clipped { get; } = new double[samples];

    /// <summary>Whether one of them lay further outside than the fences are apart.</summary>
    public bool[] IsWild { get; } = new bool[samples];

    /// <summary>Repairs the block that begins at sample <paramref name="first"/>. An infinity becomes NaN, so that no fence can hide it.</summary>
    public Tensor Apply(BoundRepair repair, Tensor block, long first)
    {
        void Add(Tensor flags, double[] counts)
        {
            var found = flags.flatten(1).sum(1).Read();
            lock (_gate)
            {
                Spans.AddScaled(counts.AsSpan((int)first, found.Length), 1, found);
            }
        }

        if (repair.Fill is not null)
        {
            Add(block.isnan(), Filled);
        }

        var filled = repair.Filled(block);
        if (repair.Lower is null || repair.Holds(filled))
        {
            return filled;
        }

        var clipped = repair.Clipped(filled);
        var excess = (filled - clipped).Magnitude();
        Add(excess.Above(0), Clipped);
        Array.ForEach(excess.gt(repair.Upper! - repair.Lower).flatten(1).any(1).ReadFlags().Positions(), at => IsWild[first + at] = true);
        return clipped.Fill(filled.isinf(), double.NaN);
    }

    /// <summary>The repair, less any step that changed no value.</summary>
    public Repair Needed(Repair repair) => Clipped.Any(count => count > 0) ? repair : repair with { Lower = null, Upper = null };
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>A random partition of the samples that keeps each group together, and gives each part its share of each class, count or event.</summary>
internal static class BalancedPartition
{
    /// <summary>Each sample's part, from 0. One of weight 0 gets −1.</summary>
    public static int[] Draw(CheckedDataset data, int count, ulong seed)
    {
        var units = data.Units;
        count = Math.Min(count, units.Length);
        var kinds = Array.ConvertAll(data.Y, data.Likelihood.BalancedKind);
        var totals = new double[kinds.Max() + 1];
        foreach (var sample in data.Counted)
        {
            totals[kinds[sample]]++;
        }

        int[] partOf = [.. Enumerable.Repeat(-1, data.Y.Length)];
        var held = new double[count, totals.Length];
        var sizes = new int[count];

        // What a unit would add to the sum of the part's squared shares of the kinds.
        double Crowding(int[] unit, int part) => unit.Sum(sample => held[part, kinds[sample]] / Math.Pow(totals[kinds[sample]], 2));

        // Large units come first, so that small ones can even out what they leave.
        var shuffled = new RandomStream(seed).Permutation(units.Length).Select(index => units[index]);
        foreach (var unit in shuffled.OrderByDescending(unit => int.Log2(unit.Length)))
        {
            var part = Enumerable.Range(0, count).MinBy(candidate => (Crowding(unit, candidate), sizes[candidate]));
            foreach (var sample in unit)
            {
                partOf[sample] = part;
                held[part, kinds[sample]]++;
                sizes[part]++;
            }
        }

        return partOf;
    }
}

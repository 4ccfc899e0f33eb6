using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>When a method brings X onto a coarser grid by itself.</summary>
/// <param name="Entries">A sample with more entries is brought down to about so many.</param>
/// <param name="Shortest">No mode gets fewer points.</param>
/// <param name="Likeness">Only a mode whose neighbours are more alike than this shrinks.</param>
internal sealed record GridRule(long Entries, int Shortest, double Likeness)
{
    // Keeps a product that should be whole from being rounded down.
    private const double Rounding = 1e-9;

    /// <summary>The modes whose neighbours are much alike shrink by one factor, and by as little as brings the box down to size.</summary>
    /// <param name="box">The positions along each mode.</param>
    /// <param name="likeness">How alike neighbours are along each.</param>
    public long[] Points(long[] box, double[] likeness)
    {
        var shrinking = likeness.Zip(box, (alike, size) => alike > Likeness && size <= CoarseGrid.LongestMode).Positions();
        var factor = Math.Pow((double)Entries / box.Product(), 1.0 / shrinking.Length);
        long[] points = [.. box];
        foreach (var mode in shrinking)
        {
            var wanted = Math.Max((long)((box[mode] * factor) + Rounding), Shortest);
            points[mode] = Math.Min(wanted, box[mode]);
        }

        return points;
    }
}

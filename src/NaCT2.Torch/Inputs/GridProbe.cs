using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>When a method brings X onto a coarser grid by itself.</summary>
/// <param name="Entries">A sample with more entries is brought down to about so many.</param>
/// <param name="Shortest">No mode gets fewer points.</param>
/// <param name="Likeness">Only a mode whose neighbours are more alike than this shrinks.</param>
internal sealed record GridRule(long Entries, int Shortest, double Likeness)
{
    /// <summary>The modes whose neighbours are much alike shrink by one factor, and by as little as brings the box down to size.</summary>
    public long[] Points(long[] box, double[] likeness)
    {
        bool[] shrinks = [.. likeness.Zip(box, (alike, size) => alike > Likeness && size <= CoarseGrid.LongestMode)];
        var share = Math.Pow((double)Entries / box.Product(), 1.0 / shrinks.Positions().Length);
        return [.. box.Zip(shrinks, (size, may) => may ? Math.Min(Math.Max((long)((size * share) + 1e-9), Shortest), size) : size)];
    }
}

/// <summary>What a few samples show of a large X, before the rest are read.</summary>
/// <param name="Box">Where X seems to vary, with a margin for the samples that were not seen.</param>
/// <param name="Likeness">For each mode, how much more alike neighbours are than distant positions.</param>
internal sealed record GridProbe(Box Box, double[] Likeness)
{
    private const int ProbedSamples = 8;
    private const long ProbedEntries = 1 << 16;

    // Heads and bodies differ in size by about this share at each side.
    private const int MarginParts = 16;

    /// <param name="x">X.</param>
    /// <param name="box">Nothing outside it is looked at.</param>
    /// <param name="counted">The samples from which X's moments are learned.</param>
    /// <param name="shortest">A shorter mode cannot show an order.</param>
    /// <param name="cancellation">Checked at each sample.</param>
    public static GridProbe Of(Samples x, Box box, int[] counted, int shortest, CancellationToken cancellation)
    {
        using var scope = NewDisposeScope();
        var samples = counted.Spread(ProbedSamples);
        var origin = x.Read(samples[0], 1, box).squeeze(0);
        var varies = zeros(box.Shape, @bool, x.Device);
        var fibres = Array.ConvertAll(box.Shape, _ => new List<Tensor>());
        foreach (var sample in samples)
        {
            cancellation.ThrowIfCancellationRequested();
            using var step = NewDisposeScope();
            var values = sample == samples[0] ? origin : x.Read(sample, 1, box).squeeze(0);
            varies.logical_or_(values.ne(origin));
            foreach (var (mode, found) in fibres.Index())
            {
                found.Add(step.MoveToOuter(Fibres(values, mode).to(float64, copy: true)));
            }
        }

        return new GridProbe(Around(varies, box), [.. fibres.Select(found => Neighbours.Likeness(Deviations(stack(found)), shortest)[0])]);
    }

    /// <summary>Evenly spread lines along one mode, as [its length, lines, 1].</summary>
    private static Tensor Fibres(Tensor sample, int mode)
    {
        var lines = sample.movedim([mode], [0]);
        var step = (long)Math.Ceiling(Math.Pow((double)lines.NumberOfElements / ProbedEntries, 1.0 / Math.Max(lines.dim() - 1, 1)));
        for (var axis = 1; axis < lines.dim(); axis++)
        {
            lines = lines.slice(axis, Math.Min(step, lines.size(axis)) / 2, lines.size(axis), step);
        }

        return lines.reshape(lines.size(0), -1, 1);
    }

    /// <summary>From the median sample, and each of unit length, so that one wild sample cannot hide the others.</summary>
    private static Tensor Deviations(Tensor samples)
    {
        var centred = (samples - samples.FiniteOr(0).sort(0).Values.select(0, samples.size(0) / 2)).FiniteOr(0);
        return (centred * centred.Squared().sum([1L, 2], keepdim: true).rsqrt()).FiniteOr(0);
    }

    private static Box Around(Tensor varies, Box box)
    {
        (long First, long Count) Range(long size, int mode)
        {
            long[] others = [.. Enumerable.Range(0, box.Shape.Length).Where(other => other != mode).Select(other => (long)other)];
            var along = others.Length == 0 ? varies : varies.to(uint8).amax(others);
            var (used, margin) = (Box.Around(HostArray.Of(along)), size / MarginParts);
            var first = Math.Max(used.First[0] - margin, 0);
            return (box.First[mode] + first, Math.Min(used.First[0] + used.Shape[0] + margin, size) - first);
        }

        var ranges = box.Shape.Select(Range).ToArray();
        return new Box(box.Whole, [.. ranges.Select(range => range.First)], [.. ranges.Select(range => range.Count)]);
    }
}

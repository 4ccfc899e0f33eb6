using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>What a few samples show of a large X, before the rest are read.</summary>
/// <param name="Box">Where X seems to vary, with a margin for the samples that were not seen.</param>
/// <param name="Likeness">For each mode, how much more alike neighbours are than distant positions.</param>
internal sealed record GridProbe(Box Box, double[] Likeness)
{
    private const int ProbedSamples = 8;
    private const long ProbedEntries = 1 << 16;

    // Heads and bodies differ in size by about one part in so many at each side.
    private const int MarginParts = 16;

    /// <param name="training">The samples.</param>
    /// <param name="shortest">A shorter mode cannot show an order.</param>
    public static GridProbe Of(TrainingSamples training, int shortest)
    {
        using var scope = NewDisposeScope();

        // Changing each entry by itself alters neither where X varies nor which modes are smooth.
        var x = training.X.BeforeEntrywise();
        var box = x.Support;
        var samples = training.Counted.Spread(ProbedSamples);
        var origin = x.ReadSample(samples[0], box);
        var varies = zeros(box.Shape, @bool, x.Device);
        var fibresByMode = Array.ConvertAll(box.Shape, _ => new List<Tensor>());
        foreach (var sample in samples)
        {
            training.Context.Cancellation.ThrowIfCancellationRequested();
            using var step = NewDisposeScope();
            var values = sample == samples[0] ? origin : x.ReadSample(sample, box);
            varies.logical_or_(values.ne(origin));
            foreach (var (mode, fibres) in fibresByMode.Index())
            {
                fibres.Add(step.MoveToOuter(Fibres(values, mode).to(float64, copy: true)));
            }
        }

        var likeness = Array.ConvertAll(fibresByMode, fibres => Neighbours.Likeness(Deviations(stack(fibres)), shortest)[0]);
        return new GridProbe(Around(varies, box), likeness);
    }

    /// <summary>Evenly spread lines along one mode, as [its length, lines, 1].</summary>
    private static Tensor Fibres(Tensor sample, int mode)
    {
        var lines = sample.movedim([mode], [0]);
        var otherModes = Math.Max(lines.dim() - 1, 1);
        var step = (long)Math.Ceiling(Math.Pow((double)lines.NumberOfElements / ProbedEntries, 1.0 / otherModes));
        for (var axis = 1; axis < lines.dim(); axis++)
        {
            lines = lines.slice(axis, Math.Min(step, lines.size(axis)) / 2, lines.size(axis), step);
        }

        return lines.reshape(lines.size(0), -1, 1);
    }

    /// <summary>From the median sample, and each of unit length, so that one wild sample cannot hide the others.</summary>
    private static Tensor Deviations(Tensor samples)
    {
        var median = samples.FiniteOr(0).sort(0).Values.select(0, samples.size(0) / 2);
        var centred = (samples - median).FiniteOr(0);
        return (centred * centred.Squared().sum([1L, 2], keepdim: true).rsqrt()).FiniteOr(0);
    }

    /// <summary>The part of a box in which <paramref name="varies"/> holds anywhere, with the margin.</summary>
    private static Box Around(Tensor varies, Box box)
    {
        var modes = box.Shape.Length;
        var first = new long[modes];
        var extent = new long[modes];
        for (var mode = 0; mode < modes; mode++)
        {
            long[] otherModes = [.. Enumerable.Range(0, modes).Except([mode])];
            var along = otherModes.Length == 0 ? varies : varies.to(uint8).amax(otherModes);
            var used = Box.Around(HostArray.Of(along));
            var margin = box.Shape[mode] / MarginParts;
            var start = Math.Max(used.First[0] - margin, 0);
            var end = Math.Min(used.First[0] + used.Shape[0] + margin, box.Shape[mode]);
            first[mode] = box.First[mode] + start;
            extent[mode] = end - start;
        }

        return new Box(box.Whole, first, extent);
    }
}

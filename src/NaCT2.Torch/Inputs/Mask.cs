using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>The entries of a sample that count. All others are zero, whatever is stored there.</summary>
internal sealed class Mask(HostArray inside)
{
    /// <summary>A sample's shape, 0 outside.</summary>
    public HostArray Inside => inside;

    public Box Box => field ??= Box.Around(inside);

    /// <summary>The stretches that lie inside: where each begins in a sample and in the box, and its length.</summary>
    public (long From, int To, int Count)[] Runs => field ??= FindRuns();

    /// <summary>The stretches of a flat sample that lie outside.</summary>
    public List<(int First, int Count)> Gaps => field ??= RunsOf(inside.Values, zeros: true);

    /// <summary>A caller's mask: 1 where it is neither 0 nor NaN.</summary>
    public static HostArray Read(Tensor mask, long[] shape)
    {
        Require.That(!mask.IsInvalid, "The mask has been disposed of. Keep it alive for as long as the data set is used.");
        Require.That(
            mask.shape.SequenceEqual(shape),
            $"The mask is {Text.Shape(mask.shape)}, but a sample is {Text.Shape(shape)}. Give samples and a mask on one grid."
        );
        var values = new double[Host.Length(mask.NumberOfElements)];
        foreach (var slab in Box.Of(shape).Slabs(SlabScan.SlabEntries))
        {
            using var scope = NewDisposeScope();
            slab.Store(slab.Crop(mask.Borrow()).to(float64).nan_to_num(0, 1, 1).Magnitude().sign(), values);
        }

        Require.That(values.Contains(1), "The mask is 0 everywhere. Give one that is not 0 where the entries count.");
        return new HostArray(shape, values);
    }

    /// <summary>Overwrites all that lies outside in [samples, …shape].</summary>
    public void Apply(Tensor samples)
    {
        using var scope = NewDisposeScope();
        if (!samples.is_contiguous() || samples.device_type != DeviceType.CPU)
        {
            samples.ZeroInPlace(inside.ToTensor(samples.device).logical_not());
            return;
        }

        var (runs, size) = (Gaps, (int)samples.ElementSize);
        Workers.For((int)samples.size(0), CPU, sample =>
        {
            var bytes = samples.select(0, sample).bytes;
            foreach (var (first, count) in runs)
            {
                bytes.Slice(first * size, count * size).Clear();
            }
        });
    }

    private (long From, int To, int Count)[] FindRuns()
    {
        var width = (int)Box.Shape[^1];
        IEnumerable<(long, int, int)> InRow(int row)
        {
            long[] index = [.. Modes.Unravel(row, Box.Shape[..^1]), 0];
            var place = index.Index().Aggregate(0L, (flat, at) => (flat * Box.Whole[at.Index]) + Box.First[at.Index] + at.Item);
            return RunsOf(inside.Values.AsSpan((int)place, width), zeros: false)
                .Select(run => (place + run.First, (row * width) + run.First, run.Count));
        }

        return [.. Enumerable.Range(0, (int)Box.Shape[..^1].Product()).SelectMany(InRow)];
    }

    private static List<(int First, int Count)> RunsOf(ReadOnlySpan<double> values, bool zeros)
    {
        List<(int, int)> runs = [];
        for (var at = 0; at < values.Length;)
        {
            var isZero = values[at] == 0;
            var length = isZero ? values[at..].IndexOfAnyExcept(0) : values[at..].IndexOf(0);
            length = length < 0 ? values.Length - at : length;
            if (isZero == zeros)
            {
                runs.Add((at, length));
            }

            at += length;
        }

        return runs;
    }
}

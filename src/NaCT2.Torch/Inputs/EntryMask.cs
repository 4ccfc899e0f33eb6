using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>The entries of a sample that count. All others are zero, whatever is stored there.</summary>
internal sealed class EntryMask(HostArray inside)
{
    // A caller's mask is converted in pieces of this size, as one of a whole scan would take several copies of 100 MB.
    private const long EntriesAtOnce = 1 << 16;

    /// <summary>A sample's shape, 0 outside.</summary>
    public HostArray Inside => inside;

    /// <summary>The smallest box around the entries that count.</summary>
    public Box Box => field ??= Box.Around(inside);

    /// <summary>The stretches that lie inside: where each begins in a flat sample and in the flat box, and its length.</summary>
    public (long From, int To, int Count)[] Runs => field ??= FindRuns();

    /// <summary>The stretches of a flat sample that lie outside.</summary>
    public List<(int First, int Count)> Gaps => field ??= Stretches(inside.Values, ofZeros: true);

    /// <summary>A caller's mask, whose entries count where it is neither 0 nor NaN.</summary>
    public static EntryMask Read(Tensor mask, long[] shape)
    {
        Require.That(!mask.IsInvalid, "The mask has been disposed of. Keep it alive for as long as the data set is used.");
        Require.That(
            mask.shape.SequenceEqual(shape),
            $"The mask is {Text.Shape(mask.shape)}, but a sample is {Text.Shape(shape)}. Give samples and a mask on one grid."
        );
        var values = new double[Host.Length(mask.NumberOfElements)];
        foreach (var slab in Box.Of(shape).Slabs(EntriesAtOnce))
        {
            using var scope = NewDisposeScope();
            slab.Store(slab.Crop(mask.Borrow()).to(float64).nan_to_num(0, 1, 1).Magnitude().sign(), values);
        }

        Require.That(values.Contains(1), "The mask is 0 everywhere. Give one that is not 0 where the entries count.");
        return new EntryMask(new HostArray(shape, values));
    }

    public bool IsSame(EntryMask? other) =>
        other is not null && (other.Inside.Values == inside.Values || other.Inside.Values.AsSpan().SequenceEqual(inside.Values));

    /// <summary>The entries that count under both masks.</summary>
    public EntryMask Intersect(EntryMask? other)
    {
        if (other is null || IsSame(other))
        {
            return this;
        }

        return new EntryMask(inside with { Values = [.. inside.Values.Zip(other.Inside.Values, (own, theirs) => own * theirs)] });
    }

    /// <summary>Overwrites all that lies outside in [samples, …shape].</summary>
    public void ClearOutside(Tensor samples)
    {
        using var scope = NewDisposeScope();
        if (!samples.is_contiguous() || samples.device_type != DeviceType.CPU)
        {
            samples.ZeroInPlace(inside.ToTensor(samples.device).logical_not());
            return;
        }

        var gaps = Gaps;
        var valueSize = (int)samples.ElementSize;
        Workers.For((int)samples.size(0), CPU, sample =>
        {
            var bytes = samples.select(0, sample).bytes;
            foreach (var (first, count) in gaps)
            {
                bytes.Slice(first * valueSize, count * valueSize).Clear();
            }
        });
    }

    private static List<(int First, int Count)> Stretches(ReadOnlySpan<double> values, bool ofZeros)
    {
        List<(int First, int Count)> stretches = [];
        for (var first = 0; first < values.Length;)
        {
            var rest = values[first..];
            var isZero = rest[0] == 0;
            var end = isZero ? rest.IndexOfAnyExcept(0) : rest.IndexOf(0);
            var count = end < 0 ? rest.Length : end;
            if (isZero == ofZeros)
            {
                stretches.Add((first, count));
            }

            first += count;
        }

        return stretches;
    }

    private (long From, int To, int Count)[] FindRuns()
    {
        var width = (int)Box.Shape[^1];
        var rows = Box.Shape[..^1].Product();
        List<(long From, int To, int Count)> runs = [];
        for (var row = 0; row < rows; row++)
        {
            long[] indexInBox = [.. Modes.Unravel(row, Box.Shape[..^1]), 0];
            var rowStart = 0L;
            for (var mode = 0; mode < indexInBox.Length; mode++)
            {
                rowStart = (rowStart * Box.Whole[mode]) + Box.First[mode] + indexInBox[mode];
            }

            foreach (var (first, count) in Stretches(inside.Values.AsSpan((int)rowStart, width), ofZeros: false))
            {
                runs.Add((rowStart + first, (row * width) + first, count));
            }
        }

        return [.. runs];
    }
}

using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>The entries of a sample that count. All others are zero, whatever is stored there.</summary>
internal sealed class Mask
{
    private readonly HostArray _inside;

    /// <param name="inside">A sample's shape, 0 outside.</param>
    public Mask(HostArray inside)
    {
        using var scope = NewDisposeScope();
        (_inside, Box) = (inside, Box.Around(inside));
        var (width, cropped) = ((int)Box.Shape[^1], Box.Crop(inside.ToTensor(CPU)).Read());
        var places = Box.Crop(Host.Range(inside.Values.Length).view(inside.Shape)).select(-1, 0).Read();
        Runs =
        [
            .. places.SelectMany(
                (place, row) =>
                    RunsOf(cropped.AsSpan(row * width, width), zeros: false)
                        .Select(run => ((long)place + run.First, (row * width) + run.First, run.Count))
            ),
        ];
    }

    public Box Box { get; }

    /// <summary>The stretches that lie inside: where each begins in a sample and in the box, and its length.</summary>
    public (long From, int To, int Count)[] Runs { get; }

    /// <summary>Overwrites all that lies outside in [samples, …shape], on the CPU.</summary>
    public void Apply(Tensor samples)
    {
        using var scope = NewDisposeScope();
        if (!samples.is_contiguous())
        {
            samples.ZeroInPlace(_inside.ToTensor(CPU).logical_not());
            return;
        }

        var (runs, size) = (RunsOf(_inside.Values, zeros: true), (int)samples.ElementSize);
        Workers.For((int)samples.size(0), CPU, sample =>
        {
            var bytes = samples.select(0, sample).bytes;
            foreach (var (first, count) in runs)
            {
                bytes.Slice(first * size, count * size).Clear();
            }
        });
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

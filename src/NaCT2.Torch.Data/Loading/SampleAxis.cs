using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Which axis of an array runs over the samples. A model keeps it.</summary>
/// <param name="Axis">From 0.</param>
/// <param name="InNumPy">Whether it was that of a NumPy file. People who convert between NumPy and MATLAB may or may not move it.</param>
internal sealed record SampleAxis(int Axis, bool InNumPy)
{
    private const string Key = "sample_axis";

    /// <summary>The axis that is given; or else the one that leaves a sample of the model's shape, or that is as long as Y.</summary>
    /// <param name="shape">The array's shape.</param>
    /// <param name="inNumPy">Whether it is a NumPy file, whose samples come first unless something says otherwise.</param>
    /// <param name="source">The options.</param>
    /// <param name="precedent">The earlier data, if any.</param>
    /// <param name="fitsY">Whether Y can have so many samples; null without a Y.</param>
    /// <param name="notes">Takes what was found.</param>
    public static SampleAxis Of(
        long[] shape,
        bool inNumPy,
        DataSource source,
        Precedent? precedent,
        Func<long, bool>? fitsY,
        List<string> notes
    )
    {
        var described = $"{source.X} is {Text.Shape(shape)}";
        if (source.SampleAxis is { } given)
        {
            Require.That(
                given >= -shape.Length && given < shape.Length,
                $"{described}, and has no axis {given}. Give first, last, or a number from 0 to {shape.Length - 1}."
            );
            return new((given + shape.Length) % shape.Length, inNumPy);
        }

        var earlier = precedent?.Recall<SampleAxis>(Key);
        if (inNumPy && earlier is null or { Axis: 0 })
        {
            return new(0, inNumPy);
        }

        var sample = source.Shape?.ToArray() ?? precedent?.Shape;
        bool LeavesSample(int axis) =>
            shape.Where((_, other) => other != axis).ToArray() is var rest
            && (rest.SequenceEqual(sample!) || (rest.Product() == sample!.Product() && (rest.Length == 1 || source.Shape is not null)));
        int[] axes = [.. Enumerable.Range(0, shape.Length)];
        axes = sample is null ? axes : Array.FindAll(axes, LeavesSample);
        Require.That(
            axes.Length > 0,
            $"{described}, which leaves no sample of {Text.Shape(sample ?? [])} along any axis. Give samples of that shape."
        );
        if (earlier?.InNumPy == inNumPy && axes.Contains(earlier.Axis))
        {
            return earlier;
        }

        axes = fitsY is null || axes.Length == 1 ? axes : Array.FindAll(axes, axis => fitsY(shape[axis]));
        Require.That(axes.Length > 0, $"{described}, and none of its axes is as long as {source.Y}. Give one value a sample.");
        Require.That(
            axes.Length == 1,
            $"{described}, and its samples may lie along axis {string.Join(" or ", axes)}, counting from 0. Say which, as in `SampleAxis = {(axes[^1] == shape.Length - 1 ? -1 : axes[^1])}` or `SampleAxis = {axes[0]}`."
        );
        var which =
            axes[0] == 0 ? "its first axis"
            : axes[0] == shape.Length - 1 ? "its last axis"
            : $"axis {axes[0]}, counting from 0";
        notes.Add(
            $"{described}. Its {shape[axes[0]]} samples are taken along {which}, by {(sample is null ? "the length of Y" : "the shape of a sample")}."
        );
        return new(axes[0], inNumPy);
    }

    public void AddTo(Annotations annotations)
    {
        if (Axis > 0 || !InNumPy)
        {
            annotations.Text[Key] = JsonSerializer.Serialize(this, Json.Compact);
        }
    }
}

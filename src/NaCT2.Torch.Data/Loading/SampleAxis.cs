using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Which axis of an array runs over the samples. A model keeps it.</summary>
/// <param name="Axis">From 0.</param>
/// <param name="InNumPy">Whether it was that of a NumPy file. People who convert between NumPy and MATLAB may or may not move it.</param>
internal sealed record SampleAxis(int Axis, bool InNumPy)
{
    private const string Key = "sample_axis";

    /// <summary>The axis that is given; or else the one that leaves a sample of the model's shape, or that is as long as Y.</summary>
    /// <param name="context">The reading.</param>
    /// <param name="shape">The array's shape.</param>
    /// <param name="inNumPy">Whether it is a NumPy file, whose samples come first unless something says otherwise.</param>
    public static int Find(ReadContext context, long[] shape, bool inNumPy)
    {
        var axis = context.Source.SampleAxis is { } given ? FromStart(given, shape, context.Source) : Infer(context, shape, inNumPy);
        if (axis > 0 || !inNumPy)
        {
            context.Remember(Key, new SampleAxis(axis, inNumPy));
        }

        return axis;
    }

    private static string Describe(DataSource source, long[] shape) => $"{source.X} is {Text.Shape(shape)}";

    private static int FromStart(int axis, long[] shape, DataSource source)
    {
        Require.That(
            axis >= -shape.Length && axis < shape.Length,
            $"{Describe(source, shape)}, and has no axis {axis}. Give first, last, or a number from 0 to {shape.Length - 1}."
        );
        return axis < 0 ? axis + shape.Length : axis;
    }

    private static int Infer(ReadContext context, long[] shape, bool inNumPy)
    {
        var earlier = context.Recall<SampleAxis>(Key);
        if (inNumPy && earlier is null or { Axis: 0 })
        {
            return 0;
        }

        var source = context.Source;
        var array = Describe(source, shape);
        var sampleShape = source.Shape?.ToArray() ?? context.Earlier?.Shape;
        int[] axes = [.. Enumerable.Range(0, shape.Length)];
        if (sampleShape is not null)
        {
            axes = Array.FindAll(axes, axis => LeavesSample(shape, axis, sampleShape, mayRefold: source.Shape is not null));
            Require.That(
                axes.Length > 0,
                $"{array}, which leaves no sample of {Text.Shape(sampleShape)} along any axis. Give samples of that shape."
            );
        }

        if (earlier?.InNumPy == inNumPy && axes.Contains(earlier.Axis))
        {
            return earlier.Axis;
        }

        if (source.Y is not null && axes.Length > 1)
        {
            axes = Array.FindAll(axes, axis => FitsY(context, shape[axis]));
            Require.That(axes.Length > 0, $"{array}, and none of its axes is as long as {source.Y}. Give one value a sample.");
        }

        var last = shape.Length - 1;
        Require.That(
            axes.Length == 1,
            $"{array}, and its samples may lie along axis {string.Join(" or ", axes)}, counting from 0. "
                + $"Say which, as in `SampleAxis = {(axes[^1] == last ? -1 : axes[^1])}` or `SampleAxis = {axes[0]}`."
        );

        var found = axes[0];
        var where = found switch
        {
            0 => "its first axis",
            _ when found == last => "its last axis",
            _ => $"axis {found}, counting from 0",
        };
        var evidence = sampleShape is null ? "the length of Y" : "the shape of a sample";
        context.Note($"{array}. Its {shape[found]} samples are taken along {where}, by {evidence}.");
        return found;
    }

    /// <summary>Whether the other axes are a sample's, or can be folded into them.</summary>
    private static bool LeavesSample(long[] shape, int axis, long[] sampleShape, bool mayRefold)
    {
        long[] rest = [.. shape.Where((_, other) => other != axis)];
        var mayFold = rest.Length == 1 || mayRefold;
        return rest.SequenceEqual(sampleShape) || (mayFold && rest.Product() == sampleShape.Product());
    }

    /// <summary>Whether Y can have so many samples. In a table, that may decide whether its first row is a header.</summary>
    private static bool FitsY(ReadContext context, long count)
    {
        var source = context.Source;
        var x = Part.Of(source.X);
        var y = Part.Of(source.Y!).Located(context.OpenFiles, x);
        Require.That(y.Path is not null, $"{source.Y} is neither a file nor a variable of {x.Path}. Check the path.");
        if (!y.IsArray)
        {
            return y.OpenTable(new TableHints(Rows: count, MayBeOneColumn: true), context).Count == count;
        }

        var variable = context.OpenFiles.Find(y.Path, y.Name?.Split(',')[0], "y").Variable;
        return ArrayColumns.Lengths(variable, ArrayFiles.IsNumPy(y.Path)).Contains(count);
    }
}

using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Finds the mask of a data set.</summary>
internal static class SampleMasks
{
    /// <summary>The mask that the source names, or else that of the earlier data. It is 1 where its file is neither 0 nor NaN.</summary>
    /// <param name="context">The reading.</param>
    /// <param name="x">The samples.</param>
    /// <param name="geometry">Their place in space, if they have one.</param>
    public static EntryMask? Of(ReadContext context, Samples x, NiftiGeometry? geometry)
    {
        var mask = context.Source.Mask is { } path ? Read(context, path, x, geometry) : context.Earlier?.Mask;
        if (mask is not null && !mask.Inside.Shape.SequenceEqual(x.Shape))
        {
            throw new ArgumentException(
                $"The mask is {Text.Shape(mask.Inside.Shape)}, but a sample is {Text.Shape(x.Shape)}. Give samples and a mask on one grid."
            );
        }

        return mask;
    }

    private static EntryMask Read(ReadContext context, string path, Samples x, NiftiGeometry? geometry)
    {
        using var scope = NewDisposeScope();
        var (values, maskGeometry) = SampleFiles.One(path, "mask");
        geometry?.CheckSame(maskGeometry ?? geometry, context.Source.X, path);
        if (values.dim() > x.Shape.Count && values.NumberOfElements == x.Entries)
        {
            values = values.flatten(x.Shape.Count - 1);
        }

        var magnitudes = values.to(float32).nan_to_num(0, 1, 1).abs_();
        var largest = magnitudes.NumberOfElements == 0 ? 0 : magnitudes.max().Read()[0];
        Require.That(largest > 0, $"The mask {path} is 0 everywhere. Give one that is not 0 where the entries count.");

        var mask = EntryMask.Read(values, x.SampleShape);
        var inside = mask.Inside.Values.AsSpan().Count(1);
        var aboveHalf = (long)magnitudes.Above(largest / 2).count_nonzero().Read()[0];
        if (aboveHalf < inside)
        {
            context.Note(
                $"The mask {path} is not just 0 and 1. All {inside} entries that are not 0 count, of {x.Entries}, though only {aboveHalf} are above half its largest value. "
                    + "If it was resampled or compressed, or holds probabilities, threshold it first."
            );
        }
        else if (inside == x.Entries)
        {
            context.Note($"The mask {path} is nowhere 0, so it leaves nothing out. Give one that is 0 where the entries do not count.");
        }

        return mask;
    }
}

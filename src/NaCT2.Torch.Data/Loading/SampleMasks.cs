using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Reads the file of a mask.</summary>
internal static class SampleMasks
{
    /// <summary>1 where the file is neither 0 nor NaN.</summary>
    /// <param name="source">Names it.</param>
    /// <param name="x">The samples.</param>
    /// <param name="geometry">Their place in space, if they have one.</param>
    /// <param name="notes">Takes a doubt about its values.</param>
    public static EntryMask Read(DataSource source, Samples x, NiftiGeometry? geometry, List<string> notes)
    {
        using var scope = NewDisposeScope();
        var path = source.Mask!;
        var (values, own) = SampleFiles.One(path, "mask");
        geometry?.CheckSame(own ?? geometry, source.X, path);
        values = values.dim() > x.Shape.Count && values.NumberOfElements == x.Entries ? values.flatten(x.Shape.Count - 1) : values;
        var sizes = values.to(float32).nan_to_num(0, 1, 1).abs_();
        var largest = sizes.NumberOfElements == 0 ? 0 : sizes.max().Read()[0];
        Require.That(largest > 0, $"The mask {path} is 0 everywhere. Give one that is not 0 where the entries count.");
        var mask = EntryMask.Read(values, x.SampleShape);
        var (inside, strong) = (mask.Inside.Values.AsSpan().Count(1), (long)sizes.Above(largest / 2).count_nonzero().Read()[0]);
        if (strong < inside)
        {
            notes.Add(
                $"The mask {path} is not just 0 and 1. All {inside} entries that are not 0 count, of {x.Entries}, though only {strong} are above half its largest value. "
                    + "If it was resampled or compressed, or holds probabilities, threshold it first."
            );
        }
        else if (inside == x.Entries)
        {
            notes.Add($"The mask {path} is nowhere 0, so it leaves nothing out. Give one that is 0 where the entries do not count.");
        }

        return mask;
    }
}

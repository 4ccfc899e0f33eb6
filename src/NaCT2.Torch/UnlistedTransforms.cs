using NaCT2.Torch.Transforms;

namespace NaCT2.Torch;

/// <summary>The transforms of a model file that does not list them. They follow from its arrays and its summary, and have a fixed order.</summary>
internal static class UnlistedTransforms
{
    /// <summary>Their names. The grid stands only in the summary of such a file, and is added to <paramref name="arrays"/>.</summary>
    /// <exception cref="InvalidDataException">The grid does not fit the shape.</exception>
    public static string[] Find(FitSummary summary, Scaling scaling, SavedArrays arrays)
    {
        bool Has(string name) => arrays.Rest.ContainsKey(name);

        if (summary.Grid is { } grid)
        {
            arrays.Rest[Coarsening.ArrayName] = grid.Fits([.. summary.Shape])
                ? Coarsening.AsArray(grid.Points, grid.First, grid.Extent)
                : throw new InvalidDataException(Coarsening.DoesNotFit);
        }

        (Type Transform, bool IsThere)[] inOrder =
        [
            (typeof(Masking), Has(Masking.ArrayName)),
            (typeof(Fences), summary.Clipped is not null || Has(Fences.LowerName) || Has(Fences.UpperName)),
            (typeof(GapFilling), summary.Filled is not null || Has(GapFilling.ArrayName)),
            (typeof(SampleScaling), scaling == Scaling.PerSample),
            (typeof(EntryScaling), scaling == Scaling.PerEntry),
            (typeof(Coarsening), summary.Grid is not null),
        ];
        return [.. inOrder.Where(step => step.IsThere).Select(step => TransformCatalog.NameOf(step.Transform))];
    }
}

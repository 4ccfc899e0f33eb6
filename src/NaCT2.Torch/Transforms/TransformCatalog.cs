namespace NaCT2.Torch.Transforms;

/// <summary>The one list of the transforms that a model file can hold. A name stands in that file, and so never changes.</summary>
internal static class TransformCatalog
{
    private static readonly Entry[] Entries =
    [
        Entry.Of("mask", Masking.Restore),
        Entry.Of("fences", Fences.Restore),
        Entry.Of("fill", GapFilling.Restore),
        Entry.Of("sample-scaling", SampleScaling.Restore),
        Entry.Of("entry-scaling", EntryScaling.Restore),
        Entry.Of("grid", Coarsening.Restore),
    ];

    public static IEnumerable<Type> Types => Entries.Select(entry => entry.Type);

    public static string NameOf(Type transform) =>
        Array.Find(Entries, entry => entry.Type == transform)?.Name
        ?? throw new NotSupportedException($"{transform.Name} has no name in {nameof(TransformCatalog)}, and so cannot be saved.");

    /// <summary>The transforms of a model file, in the order in which they are applied.</summary>
    /// <exception cref="InvalidDataException">A name is unknown, or an array is missing or has the wrong shape.</exception>
    public static Transform[] Restore(IEnumerable<string> names, long[] sampleShape, SavedArrays arrays)
    {
        List<Transform> transforms = [];
        var shape = sampleShape;
        foreach (var name in names)
        {
            var entry = Array.Find(Entries, known => known.Name == name)
                ?? throw new InvalidDataException($"there is no transform '{name}'");
            transforms.Add(entry.Restore(shape, arrays));
            shape = transforms[^1].OutputShape;
        }

        return [.. transforms];
    }

    private sealed record Entry(string Name, Type Type, Func<long[], SavedArrays, Transform> Restore)
    {
        public static Entry Of<T>(string name, Func<long[], SavedArrays, T> restore)
            where T : Transform => new(name, typeof(T), restore);
    }
}

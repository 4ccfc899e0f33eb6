namespace NaCT2.Torch.Data.Conventions;

/// <summary>Which files can be a sample, by their names.</summary>
internal static class FileKinds
{
    private static readonly string[] TextExtensions = [".csv", ".tsv", ".txt"];

    // Files of these kinds often lie beside the samples, as a mask, a design or the table of outcomes.
    private static readonly string[] SecondaryExtensions = [".tif", ".tiff", ".mat", ".h5", ".hdf5", ".xlsx", ".rds", ".rda", ".rdata"];
    private static readonly string[] Extensions =
    [
        ".nii.gz",
        ".nii",
        ".npy",
        ".npz",
        ".png",
        ".jpg",
        ".jpeg",
        .. TextExtensions,
        .. SecondaryExtensions,
    ];

    public static bool IsSample(string path) => Extension(path) is not null;

    /// <summary>A file's name without its folder and extension.</summary>
    public static string Stem(string path) => path[(path.AsSpan().LastIndexOfAny('/', '\\') + 1)..^(Extension(path)?.Length ?? 0)];

    public static bool IsText(string path) => TextExtensions.Contains(Extension(path));

    public static bool IsSecondary(string path) => SecondaryExtensions.Contains(Extension(path));

    public static string? Extension(string path) =>
        Array.Find(Extensions, extension => path.EndsWith(extension, StringComparison.OrdinalIgnoreCase));
}

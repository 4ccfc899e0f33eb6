using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data;

/// <summary>Samples that are a file each.</summary>
internal static class SampleFiles
{
    private static readonly string[] TextExtensions = [".csv", ".tsv", ".txt"];

    // Files of these kinds often lie beside the samples, as a mask, a design or the table of outcomes.
    private static readonly string[] SecondaryExtensions = [".tif", ".tiff", ".mat", ".h5", ".hdf5", ".xlsx"];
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

    /// <summary>A folder's files that are not hidden, in order of name.</summary>
    public static string[] List(string folder, Func<string, bool> wanted)
    {
        Require.That(Directory.Exists(folder), $"The folder {folder} does not exist. Check the path.");
        return
        [
            .. Directory
                .EnumerateFiles(folder)
                .Where(path => !Path.GetFileName(path).StartsWith('.') && wanted(path))
                .Order(StringComparer.OrdinalIgnoreCase),
        ];
    }

    /// <summary>The samples in a folder. TIFF, MATLAB, HDF5 and Excel files count only if they are most, and all others are text.</summary>
    public static string[] In(string folder, Func<string, bool> wanted, List<string> notes)
    {
        var all = List(folder, file => IsSample(file) && wanted(file));
        Array.ForEach(all.Length == 0 ? List(folder, wanted) : [], KnownFormats.Refuse);
        Require.That(
            all.Length > 0,
            $"{folder} holds no .npy, .npz, .csv, .png, .jpg, .tif, .mat, .h5 or .nii file. Give the folder in which the samples lie."
        );
        string[] primary = Array.FindAll(all, file => !IsSecondary(file)),
            secondary = Array.FindAll(all, IsSecondary);
        var chosen =
            secondary.Length > primary.Length && primary.All(file => TextExtensions.Contains(Extension(file)))
                ? [.. secondary.GroupBy(file => (TiffFile.IsTiff(file), Extension(file) == ".xlsx")).MaxBy(kind => kind.Count())!]
                : primary;
        if (chosen.Length < all.Length)
        {
            notes.Add(
                $"Not used as samples, in {folder}: {ColumnFinder.Listed([.. all.Except(chosen).Select(file => Path.GetFileName(file))])} (another kind of file than the rest)."
            );
        }

        return chosen;
    }

    /// <summary>Whether a column lists the samples' files. In a wide table, the name of a TIFF or MATLAB file only says where a row's features came from.</summary>
    public static bool AreListed(Table table, int column) =>
        table
            .Texts(column)
            .Any(cell =>
                IsSample(cell)
                && (
                    !IsSecondary(cell)
                    || (table.Width <= 50 && File.Exists(Path.Combine(Path.GetDirectoryName(table.Path)!, cell.Replace('\\', '/'))))
                    || table.Width <= 3
                )
            );

    /// <summary>A mask or a background: one file, or <c>file:name</c>.</summary>
    public static (Tensor Values, NiftiGeometry? Geometry) One(string part, string usualName)
    {
        var (path, name) = Part.Of(part) is ({ } file, var variable) ? (file, variable) : (part, null);
        return Nifti.IsNifti(path)
            ? Nifti.Read(path)
            : (Images.IsImage(path) ? Images.Load(path, ImageLevels.Cut) : ArrayFiles.Load(path, name, usualName), null);
    }

    /// <summary>A path as a manifest gives it: relative to <paramref name="folder"/>, with either slash, and with its name in any letter case.</summary>
    public static string Resolve(string folder, string cell, string place)
    {
        var path = Path.Combine(folder, cell.Replace('\\', Path.DirectorySeparatorChar));
        if (File.Exists(path))
        {
            return path;
        }

        var parent = Path.GetDirectoryName(Path.GetFullPath(path))!;
        var alike = Directory.Exists(parent)
            ? List(parent, other => TextFile.Key(Path.GetFileName(other)) == TextFile.Key(Path.GetFileName(path)))
            : [];
        Require.That(alike.Length == 1, $"{place}: {path} does not exist. Give a path from the table's folder.");
        return alike[0];
    }

    /// <summary>Reads the files on all cores into one tensor, [files, …], in float32 unless a file needs more.</summary>
    public static (Tensor Samples, NiftiGeometry? Geometry) Stack(
        string[] paths,
        DataSource source,
        ImageLevels? images = null,
        string? variable = null
    )
    {
        using var scope = NewDisposeScope();
        var (first, geometry) = Read(paths[0], source, images, variable);
        ScalarType TypeFor(Tensor sample) =>
            first.NumberOfElements * paths.Length > 1 << 25 && geometry is not null ? float32 : ((Samples)sample).WorkingType;
        Tensor Checked(int index)
        {
            var (path, (sample, own)) = (paths[index], index == 0 ? (first, geometry) : Read(paths[index], source, images, variable));
            Require.That(
                sample.shape.SequenceEqual(first.shape),
                $"{path} is {Text.Shape(sample.shape)}, but {paths[0]} is {Text.Shape(first.shape)}. Bring all samples to one {(geometry is null ? "size" : "grid")}, and keep other files out of their folder."
            );
            Require.That(
                (own is null) == (geometry is null),
                $"Only one of {paths[0]} and {path} is a NIfTI volume, so their grids cannot be compared. Give files of one kind."
            );
            geometry?.CheckSame(own!, paths[0], path);
            return sample;
        }

        // Gives up, for a wider type to be tried, when some file needs one.
        Tensor? Filled(ScalarType type)
        {
            Files.CheckLimit(
                (double)paths.Length * first.NumberOfElements * type.ElementSize(),
                $"The set of {paths.Length} files like {paths[0]}"
            );
            var (all, isNarrow, done) = (LargeArrays.Empty([paths.Length, .. first.shape], type, CPU), false, 0);
            Workers.For(paths.Length, CPU, index =>
            {
                source.Cancellation.ThrowIfCancellationRequested();
                if (!isNarrow)
                {
                    var sample = Checked(index);
                    if (type == float32 && TypeFor(sample) == float64)
                    {
                        isNarrow = true;
                    }
                    all.select(0, index).copy_(sample);
                    source.Progress?.Report(new FitProgress("Reading", (double)Interlocked.Increment(ref done) / paths.Length));
                }
            });
            if (isNarrow)
            {
                all.Dispose();
            }

            return isNarrow ? null : all;
        }

        return (scope.MoveToOuter(Filled(TypeFor(first)) ?? Filled(float64)!), geometry);
    }

    private static (Tensor Values, NiftiGeometry? Geometry) Read(string path, DataSource source, ImageLevels? images, string? variable)
    {
        if (Nifti.IsNifti(path))
        {
            var (volume, geometry) = Nifti.Read(path);
            return (volume.reshape([.. volume.shape.Where((size, axis) => axis < 3 || size > 1)]), geometry);
        }

        if (Images.IsImage(path))
        {
            return (Images.Load(path, images ?? ImageLevels.Cut, source.Colour), null);
        }

        if (ArrayFiles.IsArray(path))
        {
            return (ArrayFiles.Load(path, variable, "x"), null);
        }

        var table = new Table(path, new TableHints { Encoding = source.Encoding });
        int[] columns = [.. Enumerable.Range(0, table.Width).Skip(table.HasIndex ? 1 : 0)];
        return (table.Numbers(columns, source.AllowsGaps), null);
    }

    private static bool IsSecondary(string path) => SecondaryExtensions.Contains(Extension(path));

    private static string? Extension(string path) =>
        Array.Find(Extensions, extension => path.EndsWith(extension, StringComparison.OrdinalIgnoreCase));
}

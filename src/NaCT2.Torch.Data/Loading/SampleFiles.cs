using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Samples that are a file each.</summary>
internal static class SampleFiles
{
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
        var all = List(folder, file => FileKinds.IsSample(file) && wanted(file));
        Array.ForEach(all.Length == 0 ? List(folder, wanted) : [], KnownFormats.Refuse);
        Require.That(
            all.Length > 0,
            $"{folder} holds no .npy, .npz, .csv, .png, .jpg, .tif, .mat, .h5 or .nii file. Give the folder in which the samples lie."
        );
        string[] primary = Array.FindAll(all, file => !FileKinds.IsSecondary(file)),
            secondary = Array.FindAll(all, FileKinds.IsSecondary);
        var chosen =
            secondary.Length > primary.Length && primary.All(file => FileKinds.IsText(file))
                ? [.. secondary.GroupBy(file => (TiffFile.IsTiff(file), FileKinds.Extension(file) == ".xlsx")).MaxBy(kind => kind.Count())!]
                : primary;
        if (chosen.Length < all.Length)
        {
            notes.Add(
                $"Not used as samples, in {folder}: {Text.List([.. all.Except(chosen).Select(file => Path.GetFileName(file))])} (another kind of file than the rest)."
            );
        }

        return chosen;
    }

    /// <summary>Whether a column lists the samples' files. In a wide table, the name of a TIFF or MATLAB file only says where a row's features came from.</summary>
    public static bool AreListed(Table table, int column) =>
        table
            .Texts(column)
            .Any(cell =>
                FileKinds.IsSample(cell)
                && (
                    !FileKinds.IsSecondary(cell)
                    || (table.Width <= 50 && File.Exists(Path.Combine(Path.GetDirectoryName(table.Path)!, cell.Replace('\\', '/'))))
                    || table.Width <= 3
                )
            );

    /// <summary>A mask or a background: one file, or <c>file:name</c>.</summary>
    public static (Tensor Values, NiftiGeometry? Geometry) One(string part, string usualName)
    {
        var (path, name) = Part.Of(part) is ({ } file, var variable) ? (file, variable) : (part, null);
        return NiftiFile.IsNifti(path) && new NiftiFile(path) is var volume
            ? (volume.Read(), volume.Header.Geometry)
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
            ? List(parent, other => NameKey.Of(Path.GetFileName(other)) == NameKey.Of(Path.GetFileName(path)))
            : [];
        Require.That(alike.Length == 1, $"{place}: {path} does not exist. Give a path from the table's folder.");
        return alike[0];
    }

    /// <summary>Checks every file's header, and gives the samples: loaded if the budget allows, or else read when they are needed.</summary>
    public static (Samples Samples, NiftiGeometry? Geometry) Open(
        string[] paths,
        DataSource source,
        ImageLevels? images = null,
        string? variable = null
    )
    {
        var done = 0;
        void Count(string stage, double from, double share)
        {
            source.Cancellation.ThrowIfCancellationRequested();
            var count = ((Interlocked.Increment(ref done) - 1) % paths.Length) + 1;
            source.Progress?.Report(new FitProgress($"{stage} {count} of {paths.Length}", from + (share * count / paths.Length)));
        }

        var files = Workers.Map(paths.Length, CPU, index =>
        {
            Count("Checking", 0, 0.1);
            return SampleFile.Open(paths[index], source, images ?? ImageLevels.Cut, variable);
        });
        using var table = files[0].Shape is null ? files[0].Read(null) : null;
        var (shape, geometry) = (table?.shape ?? files[0].Shape!, files[0].Geometry);
        void CheckShape(int index, long[] own) =>
            Require.That(
                own.SequenceEqual(shape),
                $"{paths[index]} is {Text.Shape(own)}, but {paths[0]} is {Text.Shape(shape)}. Bring all samples to one {(geometry is null ? "size" : "grid")}, and keep other files out of their folder."
            );
        foreach (var (index, file) in files.Index())
        {
            CheckShape(index, file.Shape ?? shape);
            Require.That(
                (file.Geometry is null) == (geometry is null),
                $"Only one of {paths[0]} and {paths[index]} is a NIfTI volume, so their grids cannot be compared. Give files of one kind."
            );
            geometry?.CheckSame(file.Geometry!, paths[0], paths[index]);
        }

        void Fill(long index, Tensor target)
        {
            if (files[index].Read(target) is var values && !ReferenceEquals(values, target))
            {
                CheckShape((int)index, values.Sizes());
                target.copy_(values);
            }
        }

        // Many scans are held in float32, whatever their scaling.
        long[] all = [paths.Length, .. shape];
        var isNarrow = geometry is not null && all.Product() > 1 << 25;
        var type = !isNarrow && files.Any(file => Samples.WorkingTypeOf(file.Type) == float64) ? float64 : float32;
        if (source.Streams(all, type))
        {
            var stored =
                files.All(file => file.Type == files[0].Type) && Samples.WorkingTypeOf(files[0].Type) == type ? files[0].Type : type;
            return (Samples.Of(new SampleSource(all, stored, SampleSource.OneByOne(Fill)) { Naming = index => paths[index] }), geometry);
        }

        var loaded = LargeArrays.Empty(all, type, CPU);
        Workers.For(paths.Length, CPU, index =>
        {
            Count("Reading", 0.1, 0.9);
            Fill(index, loaded.select(0, index));
        });
        return (loaded, geometry);
    }
}

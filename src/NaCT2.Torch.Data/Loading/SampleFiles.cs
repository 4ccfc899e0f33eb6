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
    // A table of so few columns has no room for features, so its file names are the samples even if the files are absent.
    private const int MostColumnsOfBareManifest = 3;
    private const int MostColumnsOfManifest = 50;

    // Scans of more values than this in all are held in float32, whatever their scaling.
    private const long MostVoxelsInFloat64 = 1 << 25;

    // The share of the progress bar that checking the headers takes.
    private const double CheckingShare = 0.1;

    /// <summary>A folder's files that are not hidden, in order of name.</summary>
    public static string[] List(string folder, Func<string, bool> wanted)
    {
        Require.That(Directory.Exists(folder), $"The folder {folder} does not exist. Check the path.");
        var paths = Directory.EnumerateFiles(folder).Where(path => !Path.GetFileName(path).StartsWith('.') && wanted(path));
        return [.. paths.Order(StringComparer.OrdinalIgnoreCase)];
    }

    /// <summary>The samples in a folder. TIFF, MATLAB, HDF5 and Excel files count only if they are most, and all others are text.</summary>
    public static string[] In(string folder, Func<string, bool> wanted, List<string> notes)
    {
        var all = List(folder, file => FileKinds.IsSample(file) && wanted(file));
        if (all.Length == 0)
        {
            foreach (var file in List(folder, wanted))
            {
                KnownFormats.Refuse(file);
            }

            throw new ArgumentException(
                $"{folder} holds no .npy, .npz, .csv, .png, .jpg, .tif, .mat, .h5 or .nii file. Give the folder in which the samples lie."
            );
        }

        var chosen = Array.FindAll(all, file => !FileKinds.IsSecondary(file));
        var secondary = Array.FindAll(all, FileKinds.IsSecondary);
        if (secondary.Length > chosen.Length && chosen.All(FileKinds.IsText))
        {
            var kinds = secondary.GroupBy(file => (IsTiff: TiffFile.IsTiff(file), IsWorkbook: FileKinds.Extension(file) == ".xlsx"));
            chosen = [.. kinds.MaxBy(kind => kind.Count())!];
        }

        if (chosen.Length < all.Length)
        {
            string[] unused = [.. all.Except(chosen).Select(file => Path.GetFileName(file))];
            notes.Add($"Not used as samples, in {folder}: {Text.List(unused)} (another kind of file than the rest).");
        }

        return chosen;
    }

    /// <summary>Whether a column lists the samples' files. In a wide table, the name of a TIFF or MATLAB file only says where a row's features came from.</summary>
    public static bool AreListed(Table table, int column)
    {
        bool Exists(string cell) => File.Exists(Path.Combine(Path.GetDirectoryName(table.Path)!, cell.Replace('\\', '/')));
        bool IsManifestEntry(string cell) =>
            table.Width <= MostColumnsOfBareManifest || (table.Width <= MostColumnsOfManifest && Exists(cell));

        return table.Texts(column).Any(cell => FileKinds.IsSample(cell) && (!FileKinds.IsSecondary(cell) || IsManifestEntry(cell)));
    }

    /// <summary>The files that a column of a manifest lists.</summary>
    public static string[] ListedIn(Table table, int column)
    {
        var folder = Path.GetDirectoryName(table.Path)!;
        return [.. table.Texts(column).Select((cell, row) => Resolve(folder, cell, table.Place(row, column)))];
    }

    /// <summary>A mask or a background: one file, or <c>file:name</c>.</summary>
    public static (Tensor Values, NiftiGeometry? Geometry) One(string text, string usualName)
    {
        var part = Part.Of(text);
        var path = part.Path ?? text;
        if (NiftiFile.IsNifti(path))
        {
            var volume = new NiftiFile(path);
            return (volume.Read(), volume.Header.Geometry);
        }

        var name = part.Path is null ? null : part.Name;
        var values = Images.IsImage(path) ? Images.Load(path, ImageLevels.Cut) : ArrayFiles.Load(path, name, usualName);
        return (values, null);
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
        var files = OpenEach(paths, source, images ?? ImageLevels.Cut, variable);
        var geometry = files[0].Geometry;
        var shape = files[0].Shape ?? ShapeOfValues(files[0]);

        void CheckShape(long index, long[] own) =>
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
            var values = files[index].Read(target);
            if (!ReferenceEquals(values, target))
            {
                CheckShape(index, values.Sizes());
                target.copy_(values);
            }
        }

        long[] wholeShape = [paths.Length, .. shape];
        var areManyScans = geometry is not null && wholeShape.Product() > MostVoxelsInFloat64;
        var type = !areManyScans && files.Any(file => Samples.WorkingTypeOf(file.Type) == float64) ? float64 : float32;
        if (!source.Streams(wholeShape, type))
        {
            return (LoadAll(wholeShape, type, Fill, source), geometry);
        }

        var keepsOwnType = files.All(file => file.Type == files[0].Type) && Samples.WorkingTypeOf(files[0].Type) == type;
        var streamed = new SampleSource(wholeShape, keepsOwnType ? files[0].Type : type, SampleSource.OneByOne(Fill))
        {
            Naming = index => paths[index],
        };
        return (Samples.Of(streamed), geometry);
    }

    private static SampleFile[] OpenEach(string[] paths, DataSource source, ImageLevels images, string? variable)
    {
        var progress = new FileProgress(source, "Checking", paths.Length, from: 0, to: CheckingShare);
        return Workers.Map(paths.Length, CPU, index =>
        {
            progress.Advance();
            return SampleFile.Open(paths[index], source, images, variable);
        });
    }

    private static long[] ShapeOfValues(SampleFile file)
    {
        using var values = file.Read(null);
        return values.shape;
    }

    private static Tensor LoadAll(long[] shape, ScalarType type, Action<long, Tensor> fill, DataSource source)
    {
        var count = (int)shape[0];
        var progress = new FileProgress(source, "Reading", count, from: CheckingShare, to: 1);
        var loaded = LargeArrays.Empty(shape, type, CPU);
        Workers.For(count, CPU, index =>
        {
            progress.Advance();
            fill(index, loaded.select(0, index));
        });
        return loaded;
    }

    /// <summary>Counts the files that a stage has begun, on any thread, and stops it if it is cancelled.</summary>
    private sealed class FileProgress(DataSource source, string stage, int total, double from, double to)
    {
        private int _count;

        public void Advance()
        {
            source.Cancellation.ThrowIfCancellationRequested();
            var count = Interlocked.Increment(ref _count);
            source.Progress?.Report(new FitProgress($"{stage} {count} of {total}", from + ((to - from) * count / total)));
        }
    }
}

using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data;

/// <summary>What X is, how many samples it has and what they are called. Its values are read once the other columns are known.</summary>
internal sealed class SampleList
{
    private const string ColumnsKey = "columns";

    // Of a larger file, reading what lies inside the mask in each pass costs less than loading it all once.
    private const long LargestLoadedUnderMask = 1 << 28;

    private readonly DataSource _source;
    private readonly string[]? _files;
    private readonly Samples? _array;
    private NiftiGeometry? _geometry;

    public SampleList(DataSource source, bool mayMap, bool hasMask)
    {
        _source = source;
        var (path, key) = ColumnFinder.Split(source.X);
        if (Directory.Exists(source.X))
        {
            var others = new[] { source.Y, source.Groups, source.Covariates, source.Weights, source.Offset, source.Folds, source.Mask }
                .Select(part => part is null ? null : ColumnFinder.Split(part).Path)
                .OfType<string>()
                .Select(Path.GetFullPath)
                .ToHashSet();
            _files = SampleFiles.List(source.X, file => SampleFiles.IsSample(file) && !others.Contains(Path.GetFullPath(file)));
            Require.That(
                _files.Length > 0,
                $"{source.X} holds no .npy, .npz, .csv, .png, .jpg or .nii file. Give the folder in which the samples lie."
            );
            (Names, MatchByName) = ([.. _files.Select(file => Path.GetFileName(file))], true);
        }
        else if (path is null || ColumnFinder.IsArray(path))
        {
            path ??= source.X;
            var budget = source.MemoryBudget
                ?? (hasMask && IsPlainNpy(path) ? LargestLoadedUnderMask : GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 4);
            _array =
                mayMap
                && File.Exists(path)
                && path.EndsWith(".npy", StringComparison.OrdinalIgnoreCase)
                && new FileInfo(path).Length > budget
                    ? Samples.Map(path)
                    : Npy.Read(path, File.Exists(path) ? key : null, Npy.ReadArray, usualKey: "x");
            _array.CheckForm();
        }
        else if (Nifti.IsNifti(path))
        {
            (var volumes, _geometry) = Nifti.Read(path);
            Require.That(
                volumes.shape.Skip(4).All(size => size == 1),
                $"{path} has {volumes.dim()} axes. Give a 4-D file with a volume a sample, or a folder of files."
            );
            _array = volumes.reshape([.. volumes.shape.Concat([1, 1, 1]).Take(4)]).movedim([3], [0]);
        }
        else
        {
            Require.That(key is null, $"X cannot be one column of {path}. Give the whole table.");
            var table = Table = new Table(path, new TableHints(source.Header));
            var paths = Enumerable
                .Range(0, Math.Min(table.Width, 50))
                .FirstOrDefault(column => !table.IsAllNumbers(column) && table.Texts(column).Any(SampleFiles.IsSample), -1);
            if (paths >= 0 && (source.Shape is null || table.Width <= source.Shape.Product()))
            {
                Names = table.Texts(paths);
                _files = [.. Names.Select((cell, row) => SampleFiles.Resolve(Path.GetDirectoryName(path)!, cell, table.Place(row, paths)))];
            }
            else if (
                table.HasIndex
                || (
                    table.Width > 1
                    && !table.IsAllNumbers(0)
                    && table.Texts(0).All(Cells.IsText)
                    && table.Texts(0).Distinct().Count() == table.Count
                )
            )
            {
                Names = table.Texts(0);
            }
        }
    }

    /// <summary>X's own table or manifest, in which other parts may be columns.</summary>
    public Table? Table { get; }

    public string[]? Names { get; }

    /// <summary>Whether the samples have no order of their own, so that all else must name them.</summary>
    public bool MatchByName { get; }

    public long Count => _files?.Length ?? Table?.Count ?? _array!.Count;

    public NiftiGeometry? Geometry => _geometry;

    /// <summary>The samples as they are stored. The names of a table's columns go into <paramref name="annotations"/>.</summary>
    public Samples Read(ColumnFinder finder, long[]? shape, Precedent? precedent, Annotations annotations, List<string> notes)
    {
        if (_files is not null)
        {
            (var stacked, _geometry) = SampleFiles.Stack(_files, _source);
            return stacked;
        }

        if (Table is not { } table)
        {
            return _array!;
        }

        var columns = Remembered(table, precedent) ?? Unclaimed(table, finder, shape, notes);
        if (table.Names is not null)
        {
            annotations.Text[ColumnsKey] = JsonSerializer.Serialize(
                columns.Select(column => TextFile.Key(table.Names[column])),
                Json.Compact
            );
        }

        return table.Numbers(columns, _source.DropMissing || _source.Mask is not null);
    }

    private static bool IsPlainNpy(string path) =>
        File.Exists(path)
        && path.EndsWith(".npy", StringComparison.OrdinalIgnoreCase)
        && new FileInfo(path).Length > LargestLoadedUnderMask
        && new MappedNpy(path).IsPlain;

    /// <summary>The columns that earlier data had, wherever they stand now.</summary>
    private static int[]? Remembered(Table table, Precedent? precedent)
    {
        var positions = (table.Names ?? []).Index().ToLookup(name => TextFile.Key(name.Item), name => name.Index);
        var names = precedent?.Annotations.Text.GetValueOrDefault(ColumnsKey) is { } json
            ? JsonSerializer.Deserialize<string[]>(json)
            : null;
        return names?.All(name => positions[name].Count() == 1) == true ? [.. names.Select(name => positions[name].First())] : null;
    }

    private int[] Unclaimed(Table table, ColumnFinder finder, long[]? shape, List<string> notes)
    {
        int[] columns =
        [
            .. Enumerable.Range(0, table.Width).Where(column => !finder.IsTaken(table, column) && (column > 0 || Names is null)),
        ];
        if (columns is [0, ..] && table.MayHaveIndex && columns.Length != shape?.Product())
        {
            notes.Add($"The first column of {table.Path} counts the rows, and is not used.");
            columns = columns[1..];
        }

        Require.That(
            columns.Length > 0 && columns.Length == (shape?.Product() ?? columns.Length),
            $"{table.Path} has {columns.Length} columns for X ({ColumnFinder.Listed([.. columns.Select(table.NameOf)])}), but a sample{(shape is null ? "" : $" of {Text.Shape(shape)}")} has {shape?.Product() ?? 1} entries. "
                + "Correct the shape, or name or remove the other columns."
        );
        return columns;
    }
}

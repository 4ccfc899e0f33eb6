using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>What X is, how many samples it has and what they are called. Its values are read once the other columns are known.</summary>
internal sealed class SampleList
{
    private const string ColumnsKey = "columns";

    private readonly DataSource _source;
    private readonly string[]? _files;
    private readonly Samples? _array;
    private readonly int? _nameColumn;
    private readonly string? _variable;
    private NiftiGeometry? _geometry;

    public SampleList(DataSource source, SampleArray arrays, ArrayFiles files, List<string> notes)
    {
        _source = source;
        var x = Part.Of(source.X);
        var (path, key) = x;
        if (path is null && Part.Of(source.X, Directory.Exists) is ({ } folder, var variable))
        {
            var others = source.Parts.Select(part => part.Home.Path).ToHashSet();
            (_files, _variable) = (SampleFiles.In(folder, file => !others.Contains(Path.GetFullPath(file)), notes), variable);
            (Names, MatchByName) = ([.. _files.Select(file => Path.GetFileName(file))], true);
        }
        else if (path is null || x.IsArray || TiffFile.IsTiff(path))
        {
            _array = arrays.Read(path ?? source.X, key);
            _array.CheckForm();
            (Names, ModeNames) = (arrays.Names, arrays.ModeNames);
            return;
        }
        else if (NiftiFile.IsNifti(path))
        {
            var volumes = new NiftiFile(path);
            Require.That(
                volumes.Header.Shape.Skip(4).All(size => size == 1),
                $"{path} has {volumes.Header.Shape.Length} axes. Give a 4-D file with a volume a sample, or a folder of files."
            );
            (_array, _geometry) = (StreamedArrays.Of(volumes, path, source), volumes.Header.Geometry);
        }
        else
        {
            var table = Table = x.OpenTable(new TableHints(source.Header) { Note = notes.Add }, source, files);
            Require.That(key is null, $"X cannot be one column of {path}. Give the whole table.");
            var paths = Enumerable
                .Range(0, Math.Min(table.Width, 50))
                .FirstOrDefault(column => !table.IsAllNumbers(column) && SampleFiles.AreListed(table, column), -1);
            if (paths >= 0 && (source.Shape is null || table.Width <= source.Shape.Product()))
            {
                (Names, _nameColumn) = (table.Texts(paths), paths);
                _files = [.. Names.Select((cell, row) => SampleFiles.Resolve(Path.GetDirectoryName(path)!, cell, table.Place(row, paths)))];
            }
            else if (
                table.HasIndex
                || (
                    table.Width > 1
                    && !table.IsAllNumbers(0)
                    && table.Texts(0).All(CellValue.IsText)
                    && table.Texts(0).Distinct().Count() == table.Count
                )
            )
            {
                (Names, _nameColumn) = (table.Texts(0), 0);
            }
            else if (
                table.Width > 1
                && Array.Find(Loading.Identifiers.In(table), one => one.AreUnique && !table.IsAllNumbers(one.Column!.Value)) is { } named
            )
            {
                (Names, _nameColumn) = (named.Cells, named.Column);
            }
        }

        Require.That(
            source.SampleAxis is null,
            $"{source.X} is not one array, so its samples have no axis to choose. Leave out `SampleAxis`."
        );
    }

    /// <summary>X's own table or manifest, in which other parts may be columns.</summary>
    public Table? Table { get; }

    public string[]? Names { get; }

    public string[]? ModeNames { get; }

    /// <summary>Whether the samples have no order of their own, so that all else must name them.</summary>
    public bool MatchByName { get; }

    public bool HasFiles => _files is not null;

    /// <summary>All that the samples are called, their names first.</summary>
    public Identifiers[] Identifiers =>
        [
            .. Names is null
                ? []
                : (Identifiers[])
                    [
                        HasFiles || Table is null
                            ? new(_source.X, HasFiles ? "file names" : "sample names", Names)
                            : Loading.Identifiers.Of(Table!, _nameColumn!.Value),
                    ],
            .. Table is null ? [] : Loading.Identifiers.In(Table).Where(one => one.Column != _nameColumn),
        ];

    public long Count => _files?.Length ?? Table?.Count ?? _array!.Count;

    public NiftiGeometry? Geometry => _geometry;

    /// <summary>The samples as they are stored. The names of a table's columns go into <paramref name="annotations"/>.</summary>
    public Samples Read(ColumnFinder finder, long[]? shape, Precedent? precedent, Annotations annotations, List<string> notes)
    {
        if (_files is not null)
        {
            (var stacked, _geometry) = SampleFiles.Open(
                _files,
                _source,
                ImageSets.Levels(_files, _source, precedent, annotations, notes),
                _variable
            );
            return stacked;
        }

        if (Table is not { } table)
        {
            return _array!;
        }

        var columns = Remembered(table, precedent) ?? Unclaimed(table, finder, shape, notes);
        if (table.Names is not null)
        {
            annotations.Text[ColumnsKey] = JsonSerializer.Serialize(columns.Select(column => table.Names[column]), Json.Compact);
        }

        return table.Numbers(columns, _source.AllowsGaps);
    }

    /// <summary>Whether X is an array that could have so many samples along another axis.</summary>
    public bool HasAxisOf(long count) => _geometry is null && _array?.Shape.Contains(count) == true;

    /// <summary>The columns that earlier data had, wherever they stand now.</summary>
    private static int[]? Remembered(Table table, Precedent? precedent)
    {
        var positions = (table.Names ?? []).Index().ToLookup(name => NameKey.Of(name.Item), name => name.Index);
        var names = precedent?.Recall<string[]>(ColumnsKey);
        if (names is null || table.Names is null || names.DistinctBy(NameKey.Of).Count() < names.Length)
        {
            return null;
        }

        var absent = Array.FindAll(names, name => positions[NameKey.Of(name)].Count() != 1);
        if (absent.Length == 0)
        {
            return [.. names.Select(name => positions[NameKey.Of(name)].First())];
        }

        // Names that a program made up, such as V1, V2 or 0, 1, say no more than their order.
        static bool AreNumbered(IEnumerable<string> all) =>
            all.Select(name => CellValue.Number(name.TrimStart(['V', 'v', 'X', 'x']))).Where(number => number is not null).ToArray()
                is var numbers
            && 2 * numbers.Length > all.Count()
            && CellValue.CountUp(numbers);
        Require.That(
            (absent.Length == names.Length && (AreNumbered(names) || AreNumbered(table.Names))),
            $"The model was fitted to the columns {Text.List(absent)}, which {table.Path} lacks or has twice: it has {Text.List(table.Names)}. Give them those names, or remove the header to take them in order."
        );
        return null;
    }

    private int[] Unclaimed(Table table, ColumnFinder finder, long[]? shape, List<string> notes)
    {
        int[] columns = [.. Enumerable.Range(0, table.Width).Where(column => !finder.IsTaken(table, column) && column != _nameColumn)];
        if (columns is [0, ..] && table.MayHaveIndex && columns.Length != shape?.Product())
        {
            notes.Add($"The first column of {table.Path} counts the rows, and is not used.");
            columns = columns[1..];
        }

        if (
            _nameColumn is { } named
            && !table.HasIndex
            && !finder.IsTaken(table, named)
            && !Loading.Identifiers.Of(table, named).IsDeclared
        )
        {
            notes.Add(
                $"'{table.NameOf(named)}' of {table.Path} is text such as '{Names![0]}', and is used as the samples' names, not as X."
            );
        }

        void LeaveOut(IEnumerable<int> unused, string why)
        {
            if (
                columns.Length != shape?.Product()
                && columns.Intersect(unused).ToArray() is { Length: > 0 } found
                && found.Length < columns.Length
            )
            {
                notes.Add($"Not used as X, in {table.Path}: {Text.List([.. found.Select(table.NameOf)])} ({why}).");
                columns = [.. columns.Except(found)];
            }
        }

        LeaveOut(Loading.Identifiers.In(table).Select(one => one.Column!.Value), "an identifier");
        LeaveOut(columns.Where(table.HasNoNumber), "no numbers; text can be given with `Covariates`");
        Require.That(
            columns.Length > 0 && columns.Length == (shape?.Product() ?? columns.Length),
            $"{table.Path} has {columns.Length} columns for X ({Text.List([.. columns.Select(table.NameOf)])}), but a sample{(shape is null ? "" : $" of {Text.Shape(shape)}")} has {shape?.Product() ?? 1} entries. "
                + "Correct the shape, or name or remove the other columns."
        );
        return columns;
    }
}

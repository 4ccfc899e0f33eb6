using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Finds the columns that a <see cref="DataSource"/> names, with their rows in the order of the samples.</summary>
internal sealed class ColumnFinder(DataSource source, SampleList samples, ArrayFiles files, List<string> notes)
{
    private readonly Dictionary<(string? Path, string? Sheet), Table> _tables = samples.Table is null
        ? []
        : new() { [Part.Of(source.X).Home] = samples.Table };

    // The files of X and Y in which a name alone may stand for a variable.
    private readonly Part[] _arrays =
    [
        .. new[] { source.X, source.Y }.OfType<string>().Select(part => Part.Of(part)).Where(home => home.HasVariables),
    ];
    private readonly Part? _y = source.Y is null ? null : Part.Of(source.Y);
    private readonly HashSet<(Table Table, int Column)> _taken = [];

    public RowMatcher Rows { get; } = new(source, samples, notes);

    private Table? TableOfY => _y is { Path: not null, IsArray: false } ? Open(_y) : null;

    public bool IsTaken(Table table, int column) => _taken.Contains((table, column));

    /// <summary>Whether a part is a file, or names columns or variables beside X or Y.</summary>
    public bool Has(string part) =>
        Part.Of(part).Located(files, _arrays).Path is not null
        || new[] { samples.Table, TableOfY }.Any(table =>
            table?.Names is not null && (table.Find(part) is not null || part.Split(',').All(name => table.Find(name) is not null))
        );

    /// <summary>Columns that are named are claimed. A whole table gives those that nothing has claimed yet.</summary>
    public Column[] Find(string? part, string role)
    {
        if (part is null)
        {
            return [];
        }

        var given = Part.Of(part);
        var (path, name) = given =
            given.Path is null && TableOfY?.Find(part.Split(',')[0]) is not null ? given : given.Located(files, _arrays);
        if (given.IsArray)
        {
            return FromArrays(path!, name, role);
        }

        Table?[] homes = path is not null ? [Open(given)] : [samples.Table, TableOfY];
        if (name is null)
        {
            var table = homes[0]!;
            var matched = Match(table)?.Columns ?? [];
            int[] left =
            [
                .. Enumerable
                    .Range(0, table.Width)
                    .Where(column =>
                        !IsTaken(table, column) && !matched.Contains(column) && !(column == 0 && (table.HasIndex || table.MayHaveIndex))
                    ),
            ];

            // A group's name is an identifier that repeats.
            var unused = Identifiers
                .In(table)
                .Where(one => one.AreUnique || role != "groups")
                .Select(one => one.Column!.Value)
                .Concat(left.Where(column => table.HasNoNumber(column) && table.Texts(column).All(CellValue.IsMissing)));
            var taken =
                left.Except(unused).ToArray() is { Length: > 0 } rest ? rest
                : left.Length == 0 && role == "groups" ? matched
                : left;
            string[] passed =
            [
                .. left.Except(taken)
                    .Where(column => !Identifiers.Of(table, column).IsDeclared)
                    .Select(column => $"'{table.NameOf(column)}'"),
            ];
            notes.AddRange(
                passed.Length == 0
                    ? []
                    :
                    [
                        $"Not used for {(role == "y" ? "Y" : $"the {role}")}, in {table.Path}: {Text.List(passed)} (empty, or text that differs in every row).",
                    ]
            );
            return Take(table, taken);
        }

        Require.That(
            homes.OfType<Table>().Distinct().Count(table => table.Names is null && table.Find(name.Split(',')[0]) is not null) < 2,
            $"Column {name} may be that of X or of Y, as neither has a header. Give its file too, as in FILE:{name}."
        );
        foreach (var table in homes.OfType<Table>())
        {
            int?[] found = table.Find(name) is { } whole ? [whole] : [.. name.Split(',').Select(table.Find)];
            if (!found.Contains(null))
            {
                return Take(table, [.. found.Cast<int>()]);
            }
        }

        var known = string.Concat(
            homes
                .OfType<Table>()
                .Distinct()
                .Select(table => $" {table.Path} has {(table.Names is null ? "no header" : Text.List(table.Names))}.")
                .Concat(
                    _arrays
                        .Where(_ => path is null)
                        .DistinctBy(home => home.Home)
                        .Select(home => $" {home.Path} holds {files.Contents(home.Path!)}")
                )
        );
        throw new ArgumentException(
            path is null && known.Length == 0
                ? $"{part} does not exist. Check the path."
                : $"'{name}' is {(path is null ? "neither a file nor" : "not")} a column.{known} Check the spelling.{(samples.Table is { Names: null } ? " If the first row of X is a header of numbers, add `Header = true`." : "")}"
        );
    }

    /// <summary>Several variables meet a model's by name. One alone need not, as it may be called age_train here and age_test there.</summary>
    private Column[] FromArrays(string path, string? names, string role)
    {
        string?[] each = names is null || ArrayFiles.IsNumPy(path) ? [names] : [.. names.Split(',')];
        return
        [
            .. each.SelectMany(name =>
            {
                var (variable, found) = files.Find(path, name, role);
                var (columns, count, names) = ArrayColumns.Of(variable, path, found, samples.Count);
                var rows = Rows.Match(names, found.Length == 0 ? path : $"{path}:{found}", path);
                CheckCount(rows?.Length ?? count, found.Length == 0 ? path : $"{path}:{found}");
                return columns.Select(column =>
                    (rows is null ? column : column.Reordered(rows)) with
                    {
                        IsNamed = column.IsNamed || (each.Length > 1 && columns.Length == 1),
                    }
                );
            }),
        ];
    }

    private Column[] Take(Table table, int[] columns)
    {
        Require.That(
            columns.Length > 0,
            $"{table.Path} has no column left beside its names and those in other use. Name the column, as in {table.Path}:NAME."
        );
        _taken.UnionWith(columns.Select(column => (table, column)));
        var rows = Match(table)?.Rows;
        CheckCount(rows?.Length ?? table.Count, table.Path);
        return [.. columns.Select(column => rows is null ? Column.Of(table, column) : Column.Of(table, column).Reordered(rows))];
    }

    private void CheckCount(long count, string path) =>
        Require.That(
            count == samples.Count,
            $"{source.X} has {samples.Count} samples, but {path} has {count} rows. Give one row a sample.{(samples.Count == count + 1 && samples.Table is { Names: null } ? " If its first row is a header of numbers, such as wavelengths, add `Header = true`." : samples.HasAxisOf(count) ? " If the samples lie along another axis, add `SampleAxis`." : "")}"
        );

    private Table Open(Part part)
    {
        if (_tables.TryGetValue(part.Home, out var table))
        {
            return table;
        }

        var hints = new TableHints(Rows: samples.MatchByName ? null : samples.Count, MayBeOneColumn: !samples.MatchByName);
        table = part.OpenTable(hints with { Note = notes.Add }, source, files);

        // Words are split only for a column that the table lacks without that, or that is named by its number.
        var maySplit =
            table.Width == 1
            && source.Parts.Any(other =>
                other.Name is not null && other.Home == part.Home && (table.Names is null || table.Find(other.Name) is null)
            );
        return _tables[part.Home] = maySplit ? part.OpenTable(hints with { MaySplitText = true }, source, files) : table;
    }

    /// <summary>Y's table is matched first, so that where X has no identifiers, the samples take Y's.</summary>
    private RowMatch? Match(Table table)
    {
        if (TableOfY is { } first)
        {
            Rows.Match(first);
        }

        return Rows.Match(table);
    }
}

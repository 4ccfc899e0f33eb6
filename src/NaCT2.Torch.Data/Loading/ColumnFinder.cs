using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data;

/// <summary>Finds the columns that a <see cref="DataSource"/> names, with their rows in the order of the samples.</summary>
internal sealed class ColumnFinder(DataSource source, SampleList samples, List<string> notes)
{
    private readonly Dictionary<string, Table> _tables = samples.Table is null
        ? []
        : new() { [Path.GetFullPath(samples.Table.Path)] = samples.Table };

    private readonly HashSet<(Table Table, int Column)> _taken = [];

    public RowMatcher Rows { get; } = new(source, samples, notes);

    /// <summary>Splits <c>file:name</c>. What is neither that nor a file has no path.</summary>
    public static (string? Path, string? Name) Split(string part)
    {
        var colon = Enumerable.Range(0, part.Length).FirstOrDefault(at => part[at] == ':' && File.Exists(part[..at]), -1);
        return File.Exists(part) ? (part, null)
            : colon >= 0 ? (part[..colon], part[(colon + 1)..])
            : (null, part);
    }

    public static bool IsArray(string path) => Path.GetExtension(path).ToLowerInvariant() is ".npy" or ".npz";

    public bool IsTaken(Table table, int column) => _taken.Contains((table, column));

    /// <summary>Columns that are named are claimed. A whole table gives those that nothing has claimed yet.</summary>
    public Column[] Find(string? part, string role)
    {
        if (part is null)
        {
            return [];
        }

        var (path, name) = Split(part);
        if (path is not null && IsArray(path))
        {
            Require.That(
                !samples.MatchByName,
                $"{path} has no names to match with the files in {source.X}. Give a table with a column of file names."
            );
            var (columns, count) = Npy.Read(path, name, Column.Read, usualKey: role);
            CheckCount(count, path);
            Rows.ByPosition(path);
            return columns;
        }

        Table?[] homes = path is not null
            ? [Open(path)]
            : [samples.Table, source.Y is not null && Split(source.Y).Path is { } y && !IsArray(y) ? Open(y) : null];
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
                .Concat(left.Where(column => table.HasNoNumber(column) && table.Texts(column).All(Cells.IsMissing)));
            return Take(
                table,
                left.Except(unused).ToArray() is { Length: > 0 } rest ? rest
                    : left.Length == 0 && role == "groups" ? matched
                    : left
            );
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
                .Select(table => $" {table.Path} has {(table.Names is null ? "no header" : Listed(table.Names))}.")
        );
        throw new ArgumentException(
            path is null && known.Length == 0
                ? $"{part} does not exist. Check the path."
                : $"'{name}' is {(path is null ? "neither a file nor" : "not")} a column.{known} Check the spelling.{(samples.Table is { Names: null } ? " If the first row of X is a header of numbers, add --header." : "")}"
        );
    }

    public static string Listed(IReadOnlyList<string> names) =>
        string.Join(", ", names.Count <= 8 ? names : [.. names.Take(4), "…", .. names.TakeLast(3)]);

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
            $"{source.X} has {samples.Count} samples, but {path} has {count} rows. Give one row a sample.{(samples.Count == count + 1 && samples.Table is { Names: null } ? " If its first row is a header of numbers, such as wavelengths, add --header." : "")}"
        );

    private Table Open(string path)
    {
        var full = Path.GetFullPath(path);
        if (_tables.TryGetValue(full, out var table))
        {
            return table;
        }

        var hints = new TableHints(Rows: samples.MatchByName ? null : samples.Count, MayBeOneColumn: !samples.MatchByName)
        {
            Encoding = source.Encoding,
        };
        table = new Table(path, hints with { Note = notes.Add });

        // Words are split only for a column that the table lacks without that, or that is named by its number.
        var named = new[] { source.Y, source.Groups, source.Covariates, source.Weights, source.Offset, source.Folds }
            .OfType<string>()
            .Select(Split)
            .Where(part => part is (not null, not null) && Path.GetFullPath(part.Path) == full);
        var maySplit = table.Width == 1 && named.Any(part => table.Names is null || table.Find(part.Name!) is null);
        return _tables[full] = maySplit ? new Table(path, hints with { MaySplitText = true }) : table;
    }

    /// <summary>Y's table is matched first, so that where X has no identifiers, the samples take Y's.</summary>
    private RowMatch? Match(Table table)
    {
        if (source.Y is not null && Split(source.Y).Path is { } y && !IsArray(y))
        {
            Rows.Match(Open(y));
        }

        return Rows.Match(table);
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data;

/// <summary>Finds the columns that a <see cref="DataSource"/> names, with their rows in the order of the samples.</summary>
internal sealed class ColumnFinder(DataSource source, SampleList samples, List<string> notes)
{
    private readonly Dictionary<string, Table> _tables = samples.Table is null
        ? []
        : new() { [Path.GetFullPath(samples.Table.Path)] = samples.Table };
    private readonly Dictionary<Table, (int[] Rows, int Column)?> _matches = [];
    private readonly HashSet<(Table Table, int Column)> _taken = [];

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
            return columns;
        }

        Table?[] homes = path is not null
            ? [Open(path)]
            : [samples.Table, source.Y is not null && Split(source.Y).Path is { } y && !IsArray(y) ? Open(y) : null];
        if (name is null)
        {
            var table = homes[0]!;
            var match = Match(table)?.Column;
            return Take(
                table,
                [
                    .. Enumerable
                        .Range(0, table.Width)
                        .Where(column =>
                            !IsTaken(table, column) && column != match && !(column == 0 && (table.HasIndex || table.MayHaveIndex))
                        ),
                ]
            );
        }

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
                : $"'{name}' is {(path is null ? "neither a file nor" : "not")} a column.{known} Check the spelling."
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
            $"{source.X} has {samples.Count} samples, but {path} has {count} rows. Give one row a sample."
        );

    private Table Open(string path) =>
        _tables.GetValueOrDefault(Path.GetFullPath(path))
        ?? (
            _tables[Path.GetFullPath(path)] = new Table(
                path,
                new TableHints(Rows: samples.MatchByName ? null : samples.Count, MayBeOneColumn: !samples.MatchByName)
            )
        );

    private (int[] Rows, int Column)? Match(Table table) =>
        _matches.TryGetValue(table, out var known)
            ? known
            : _matches[table] = table == samples.Table || samples.Names is null ? null : MatchNames(table, samples.Names);

    /// <summary>The column that names the samples, and each sample's row in it. Null if the rows are to be taken in order.</summary>
    private (int[] Rows, int Column)? MatchNames(Table table, string[] names)
    {
        static string Key(string name) => TextFile.Key(SampleFiles.Stem(name));
        var keys = names.Select(Key).ToHashSet();
        var column = Enumerable
            .Range(0, Math.Min(table.Width, 50))
            .MaxBy(candidate => table.Texts(candidate).Select(Key).Distinct().Count(keys.Contains));
        var rows = table.Texts(column).Index().ToLookup(cell => Key(cell.Item), cell => cell.Index);
        var found = keys.Count(rows.Contains);
        if (
            !samples.MatchByName
            && (
                table.Width == 1
                || keys.Count < names.Length
                || (table.IsAllNumbers(column) ? found < names.Length || column > 0 : 2 * found <= names.Length)
            )
        )
        {
            return null;
        }

        Require.That(
            found > 0,
            $"No column of {table.Path} names the files in {source.X}, such as {names[0]}. Outcomes are matched by name, never by order: add a column of file names."
        );
        Require.That(
            keys.Count == names.Length,
            $"{source.X} has several files named {names.CountBy(Key).MaxBy(name => name.Value).Key} but for their extension or letter case. Keep one, or list them in a manifest."
        );
        int[] order =
        [
            .. names.Select(name =>
                rows[Key(name)].ToArray() switch
                {
                    [var row] => row,
                    [] when source.DropMissing => -1,
                    [] => throw new ArgumentException(
                        $"{table.Path} has no row for {name}. Add one, or ask to drop such samples (--drop-missing)."
                    ),
                    [_, var again, ..] => throw new ArgumentException(
                        $"{table.Place(again, column)}: {name} is named a second time. Keep one row for it."
                    ),
                }
            ),
        ];
        if (table.Count > found)
        {
            var extra = table.Texts(column).Where(name => !keys.Contains(Key(name))).ToArray();
            notes.Add($"{extra.Length} rows of {table.Path} name no sample and are not used: {Listed(extra)}.");
        }

        return (order, column);
    }
}

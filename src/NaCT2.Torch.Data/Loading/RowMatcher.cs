using System.Text.RegularExpressions;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Each sample's row in a table, or −1, and the columns that told.</summary>
internal sealed record RowMatch(int[] Rows, int[] Columns);

/// <summary>Joins tables to the samples on their identifiers. Position is used only when a side has none.</summary>
internal sealed partial class RowMatcher(DataSource source, SampleList samples, List<string> notes)
{
    private readonly Dictionary<Table, RowMatch?> _matches = [];
    private readonly List<string> _how = [];

    // Those of the samples, and of each table that has been joined to them, in the samples' order.
    private readonly List<Identifiers> _known = [.. samples.Identifiers];

    /// <summary>How the rows of each file were matched.</summary>
    public string? Summary => _how.Count == 0 ? null : string.Join("; ", _how.Distinct());

    /// <summary>All that the samples are known to be called, in their order.</summary>
    public IReadOnlyList<Identifiers> Known => _known;

    public void ByPosition(string path) => _how.Add($"{Path.GetFileName(path)} by position");

    /// <summary>Null if the rows are to be taken in order.</summary>
    public RowMatch? Match(Table table)
    {
        if (table == samples.Table || _matches.ContainsKey(table))
        {
            return _matches.GetValueOrDefault(table);
        }

        var own = Identifiers.In(table);
        var match = _matches[table] = Join(table, own);
        if (match is null)
        {
            ByPosition(table.Path);
        }

        if (match is not null || table.Count == samples.Count)
        {
            _known.AddRange(
                own.Select(column =>
                    match is null
                        ? column
                        : new Identifiers(
                            column.Source,
                            column.Name,
                            [.. match.Rows.Select(row => row < 0 ? "" : column.Cells[row])],
                            column.Column
                        )
                )
            );
        }

        return match;
    }

    /// <summary>Each sample's row in an array, by the names of its rows. Null if they are to be taken in order.</summary>
    public int[]? Match(string[]? names, string place, string path)
    {
        var theirs = names is null ? null : new Identifiers(place, "names", names);
        var (ours, rows) =
            theirs is not { AreUnique: true } || _known.Count == 0 ? (null, []) : (_known[0], Readings(_known[0], theirs, loosely: false));
        if (2 * rows.Count(some => some.Length > 0) <= rows.Length || (!samples.MatchByName && (ours!.Count || theirs!.Count)))
        {
            Require.That(
                !samples.MatchByName,
                $"{path} has no names to match with the files in {source.X}. Give a table with a column of file names."
            );
            notes.AddRange(
                ours is { Count: false } && theirs is { Count: false }
                    ?
                    [
                        $"The names in {place}, such as '{theirs.Cells[0]}', are not those of the samples, such as '{ours.Cells[0]}'. Its rows are taken in order.",
                    ]
                    : []
            );
            ByPosition(path);
            return null;
        }

        var lacking = Array.FindIndex(rows, some => some.Length == 0);
        Require.That(
            lacking < 0 || source.DropMissing,
            $"{place} has no row for {ours!.Cells[Math.Max(lacking, 0)]}. Add one, or ask to drop such samples (`DropMissing`)."
        );
        _how.Add($"{Path.GetFileName(path)} by name");
        return [.. rows.Select(some => some.FirstOrDefault(-1))];
    }

    private static string Plain(string key) =>
        CellValue.Number(key) is { } number && double.IsInteger(number) && Math.Abs(number) < 1e15 ? $"{(long)number}" : key;

    private static string[] Parts(string key) => [.. Part().Matches(key).Select(part => part.Value.TrimStart('0'))];

    /// <summary>For each of <paramref name="ours"/>, the rows of <paramref name="theirs"/> under the strictest reading that finds any.</summary>
    /// <remarks>Those are: the same name; the same number; and one name standing whole in the other, as sub-01 does in sub-01_T1w.</remarks>
    private static int[][] Readings(Identifiers ours, Identifiers theirs, bool loosely)
    {
        ILookup<string, int> Rows(Func<string, IEnumerable<string>> forms) =>
            theirs
                .Keys.Index()
                .SelectMany(cell => forms(cell.Item).Select(form => (form, cell.Index)))
                .Where(cell => cell.form.Length > 0)
                .ToLookup(cell => cell.form, cell => cell.Index);
        static string Joined(IEnumerable<string> parts) => string.Concat(parts.Select(part => part + "|"));
        static IEnumerable<string> Runs(string key) =>
            Parts(key) is { Length: <= 24 } parts
                ? Enumerable
                    .Range(0, parts.Length)
                    .SelectMany(first => Enumerable.Range(1, parts.Length - first).Select(count => Joined(parts.Skip(first).Take(count))))
                    .Distinct()
                : [];

        ILookup<string, int> same = Rows(key => [key]),
            numbers = Rows(key => [Plain(key)]);
        int[][] found = [.. ours.Keys.Select(key => (same.Contains(key) ? same[key] : numbers[Plain(key)]).ToArray())];
        if (!loosely || found.Any(rows => rows.Length > 0))
        {
            return found;
        }

        // A number that every name has, such as the 1 of T1w, tells none from another.
        var shared =
            ours.Keys.Length < 3
                ? []
                : ours
                    .Keys.Select(key => Parts(key))
                    .Aggregate((left, right) => [.. left.Zip(right, (one, other) => one == other ? one : "?")]);
        IEnumerable<string> Telling(string key) =>
            Runs(key)
                .Where(run =>
                    !shared.Contains(run[..^1]) || Parts(key).Count(part => part == run[..^1]) > shared.Count(part => part == run[..^1])
                );
        ILookup<string, int> whole = Rows(key => [Joined(Parts(key))]),
            within = Rows(Runs);
        return
        [
            .. ours.Keys.Select(key =>
                Telling(key)
                    .SelectMany(run => whole[run])
                    .Concat(CellValue.Number(key) is null ? within[Joined(Parts(key))] : [])
                    .Distinct()
                    .ToArray()
            ),
        ];
    }

    [GeneratedRegex(@"[0-9]+|[\p{L}\p{M}]+")]
    private static partial Regex Part();

    private RowMatch? Join(Table table, Identifiers[] own)
    {
        // Files and row names may stand in any column, whatever its header.
        var others = samples.Names is null
            ? []
            : Enumerable
                .Range(0, Math.Min(table.Width, 50))
                .Where(column => own.All(one => one.Column != column) && table.HasNoFraction(column))
                .Select(column => Identifiers.Of(table, column));
        var pairs = (
            from ours in _known
            from theirs in own.Concat(ours == _known[0] ? others : [])
            where table.Width > 1 || samples.MatchByName
            let isSure = theirs.IsDeclared && (ours.IsDeclared || (ours.Column is null && samples.HasFiles))
            let mustMatch = samples.MatchByName && ours == _known[0]
            let isNumbers = table.IsAllNumbers(theirs.Column!.Value)
            let rows = Readings(
                ours,
                theirs,
                loosely: (own.Contains(theirs) || mustMatch) && (!isNumbers || theirs.IsDeclared) && (mustMatch || !theirs.Count)
            )
            let found = rows.Count(some => some.Length > 0)
            let isTrusted = found > 0
                && (
                    isSure
                    || (mustMatch && (!isNumbers || theirs.AreUnique))
                    || (isNumbers ? found == rows.Length && theirs.Column == 0 && ours.AreUnique : 2 * found > rows.Length)
                )
            orderby isTrusted descending, found descending, rows.Count(some => some.Length == 1) descending, isSure descending
            select (Ours: ours, Theirs: theirs, Rows: rows, Found: found, IsSure: isSure, IsTrusted: isTrusted)
        ).ToArray();

        // A column that only counts the rows says no more than their order, unless the other side has the same header.
        pairs = Array.FindAll(pairs, pair =>
            samples.MatchByName
            || pair.Found == pair.Rows.Length
            || !(pair.Ours.Count || pair.Theirs.Count)
            || NameKey.Of(pair.Ours.Name) == NameKey.Of(pair.Theirs.Name)
        );
        if (pairs is not [{ IsTrusted: true } best, ..])
        {
            Require.That(
                !samples.MatchByName,
                $"No column of {table.Path} names the files in {source.X}, such as {samples.Names?[0]}. Outcomes are matched by name, never by order: add a column of file names."
            );
            if (Array.Find(pairs, pair => pair.IsSure && pair.Ours.IsDeclared) is { Ours: { } left, Theirs: { } right })
            {
                throw new ArgumentException(
                    $"The identifiers disagree: '{left.Name}' of {left.Source} has {Text.List([.. left.Cells.Take(3)])}, and '{right.Name}' of {right.Source} has {Text.List([.. right.Cells.Take(3)])}. "
                        + "Make them the same, or remove one column to take the rows in order."
                );
            }

            return null;
        }

        Require.That(
            !samples.MatchByName || _known[0].AreUnique,
            $"{source.X} has several files named {_known.FirstOrDefault()?.Keys.CountBy(key => key).MaxBy(name => name.Value).Key} but for their extension or letter case. Keep one, or list them in a manifest."
        );
        var candidates = Narrowed(
            table,
            best.Rows,
            best.Theirs,
            [
                .. pairs
                    .Where(pair =>
                        pair.IsTrusted && pair.Theirs != best.Theirs && NameKey.Of(pair.Ours.Name) == NameKey.Of(pair.Theirs.Name)
                    )
                    .Select(pair => pair.Rows),
            ]
        );
        int[] order = [.. candidates.Select((rows, sample) => Only(table, best.Ours, best.Theirs, rows, sample))];
        var conflicting = Array.Find(pairs, pair =>
            pair.IsSure
            && pair.Theirs.AreUnique
            && pair.Rows.Index().All(rows => rows.Item.Length == 1)
            && pair.Rows.Index().Any(rows => order[rows.Index] != rows.Item[0])
            && !pair.Theirs.Count
            && !pair.Ours.Count
        );
        Require.That(
            conflicting.Theirs is null,
            $"The rows of {table.Path} can be matched in two ways, by '{best.Theirs.Name}' and by '{conflicting.Theirs?.Name}', which disagree. Correct or remove one of those columns."
        );

        string[] extra = [.. Enumerable.Range(0, table.Count).Except(order).Select(row => best.Theirs.Cells[row])];
        if (extra.Length > 0)
        {
            notes.Add($"{extra.Length} rows of {table.Path} name no sample and are not used: {Text.List(extra)}.");
        }

        _how.Add($"{Path.GetFileName(table.Path)} by {best.Theirs.Name}");
        return new RowMatch(order, [best.Theirs.Column!.Value]);
    }

    /// <summary>Where an identifier repeats, as a person's does over visits, other shared columns tell the rows apart; or else the order, if it is the same on both sides.</summary>
    private int[][] Narrowed(Table table, int[][] rows, Identifiers theirs, int[][][] others)
    {
        if (rows.All(some => some.Length <= 1))
        {
            return rows;
        }

        foreach (
            var ours in (Table[])
                [
                    .. _matches.Keys.Where(other => _matches[other] is null && other != table && other.Count == samples.Count),
                    .. samples.Table is null ? [] : (Table[])[samples.Table],
                ]
        )
        {
            var shared = (ours.Names ?? [])
                .Index()
                .Where(name =>
                    name.Item.Length > 0 && VisitName().IsMatch(name.Item) && table.Find(name.Item) is { } column && column != theirs.Column
                );
            others =
            [
                .. others,
                .. shared.Select(name =>
                    Readings(Identifiers.Of(ours, name.Index), Identifiers.Of(table, table.Find(name.Item)!.Value), loosely: false)
                ),
            ];
        }

        rows = others.Aggregate(rows, (all, other) =>
            [.. all.Select((some, sample) => some.Length <= 1 ? some : some.Intersect(other[sample]).ToArray())]
        );
        var inOrder = !samples.MatchByName && table.Count == rows.Length && rows.Index().All(some => some.Item.Contains(some.Index));
        return inOrder ? [.. rows.Select((_, sample) => (int[])[sample])] : rows;
    }

    [GeneratedRegex("^(ses|session|visit|run|time_?point|wave|trial|task|date)(_?(id|no|number))?$", RegexOptions.IgnoreCase)]
    private static partial Regex VisitName();

    private int Only(Table table, Identifiers ours, Identifiers theirs, int[] rows, int sample) =>
        rows switch
        {
            [var row] => row,
            [] when source.DropMissing => -1,
            [] => throw new ArgumentException(
                $"{table.Path} has no row for {ours.Cells[sample]}; its '{theirs.Name}' has {Text.List([.. theirs.Cells.Take(3)])} and so on. Add one, or ask to drop such samples (`DropMissing`)."
            ),
            [var first, var again, ..] when theirs.Keys[first] == theirs.Keys[again] => throw new ArgumentException(
                $"{table.Place(again, theirs.Column!.Value)}: {ours.Cells[sample]} is named a second time. Keep one row for it, or add a column that tells them apart to both."
            ),
            [var first, var again, ..] => throw new ArgumentException(
                $"{ours.Cells[sample]} could be '{theirs.Cells[first]}' or '{theirs.Cells[again]}' of {table.Path}. Give the whole file names there."
            ),
        };
}

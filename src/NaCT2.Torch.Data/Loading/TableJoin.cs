using System.Text.RegularExpressions;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Joins one table to the samples: tries each of its identifiers against each of theirs, and takes the pair that fits best.</summary>
/// <param name="context">The reading.</param>
/// <param name="samples">The samples.</param>
/// <param name="table">The table.</param>
/// <param name="identifiers">Its columns that identify rows.</param>
internal sealed partial class TableJoin(ReadContext context, SampleList samples, Table table, Identifiers[] identifiers)
{
    // The samples' names are looked for among this many columns. Those of a wider table are measurements.
    private const int MostColumnsTried = 50;

    /// <summary>Null if the rows are to be taken in order.</summary>
    /// <param name="known">All that the samples are called, their names first.</param>
    /// <param name="inSampleOrder">Tables whose rows are the samples. Their columns may tell repeated identifiers apart.</param>
    public RowMatch? Run(IReadOnlyList<Identifiers> known, IEnumerable<Table> inSampleOrder)
    {
        var pairs = RankedPairs(known);
        if (pairs is not [{ IsTrusted: true } best, ..])
        {
            CheckMayGoByPosition(pairs);
            return null;
        }

        CheckFileNamesDiffer(known[0]);
        var candidates = TellRepeatsApart(best, pairs, inSampleOrder);
        int[] rows = [.. candidates.Select((found, sample) => OnlyRow(best, found, sample))];
        CheckNoConflict(best, pairs, rows);

        string[] unused = [.. Enumerable.Range(0, table.Count).Except(rows).Select(row => best.OfTable.Cells[row])];
        if (unused.Length > 0)
        {
            context.Note($"{unused.Length} rows of {table.Path} name no sample and are not used: {Text.List(unused)}.");
        }

        return new RowMatch(rows, best.OfTable.Reordered(rows));
    }

    private static string FirstFew(Identifiers names) => Text.List([.. names.Cells.Take(3)]);

    /// <summary>The pairs that say more than the order of the rows does, the best first.</summary>
    private Pair[] RankedPairs(IReadOnlyList<Identifiers> known)
    {
        if (table.Width == 1 && !samples.MatchByName)
        {
            return [];
        }

        List<Pair> pairs = [];
        foreach (var (index, ofSamples) in known.Index())
        {
            // Files and row names may stand in any column, whatever its header.
            var areNames = index == 0 && samples.Names is not null;
            var columns = areNames ? identifiers.Concat(OtherColumns()) : identifiers;
            pairs.AddRange(columns.Select(ofTable => Try(ofSamples, ofTable, mustMatch: areNames && samples.MatchByName)));
        }

        return
        [
            .. pairs
                .Where(SaysMoreThanOrder)
                .OrderByDescending(pair => pair.IsTrusted)
                .ThenByDescending(pair => pair.FoundCount)
                .ThenByDescending(pair => pair.Rows.Count(found => found.Length == 1))
                .ThenByDescending(pair => pair.IsDeclared),
        ];
    }

    private IEnumerable<Identifiers> OtherColumns() =>
        Enumerable
            .Range(0, Math.Min(table.Width, MostColumnsTried))
            .Where(column => identifiers.All(one => one.Column != column) && table.HasNoFraction(column))
            .Select(column => Identifiers.Of(table, column));

    /// <param name="ofSamples">What the samples are called.</param>
    /// <param name="ofTable">A column of the table.</param>
    /// <param name="mustMatch">Whether the former are the files of a folder, which have no order to fall back on.</param>
    private Pair Try(Identifiers ofSamples, Identifiers ofTable, bool mustMatch)
    {
        // Numbers stand within names by chance, so they are looked for there only if their header says that they identify.
        var areNumbers = table.IsAllNumbers(ofTable.Column!.Value);
        var mayLieWithin = (!areNumbers || ofTable.IsDeclared) && (mustMatch || (identifiers.Contains(ofTable) && !ofTable.AreRowNumbers));
        var rows = mayLieWithin ? NameLookup.Loose(ofSamples, ofTable) : NameLookup.Exact(ofSamples, ofTable);

        var areFiles = ofSamples.Column is null && samples.HasFiles;
        var pair = new Pair(ofSamples, ofTable, rows, IsDeclared: ofTable.IsDeclared && (ofSamples.IsDeclared || areFiles));
        var mayNameFiles = mustMatch && (!areNumbers || ofTable.AreUnique);
        var findsEnough = areNumbers ? pair.FindsAll && ofTable.Column == 0 && ofSamples.AreUnique : 2 * pair.FoundCount > rows.Length;
        return pair with { IsTrusted = pair.FoundCount > 0 && (pair.IsDeclared || mayNameFiles || findsEnough) };
    }

    /// <summary>A column that only counts the rows says no more than their order, unless the other side has the same header.</summary>
    private bool SaysMoreThanOrder(Pair pair) => samples.MatchByName || pair.FindsAll || !pair.HasRowNumbers || pair.HasSameHeader;

    private void CheckMayGoByPosition(Pair[] pairs)
    {
        Require.That(
            !samples.MatchByName,
            $"No column of {table.Path} names the files in {context.Source.X}, such as {samples.Names?[0]}. Outcomes are matched by name, never by order: add a column of file names."
        );
        if (Array.Find(pairs, pair => pair.IsDeclared && pair.OfSamples.IsDeclared) is { OfSamples: var one, OfTable: var other })
        {
            throw new ArgumentException(
                $"The identifiers disagree: '{one.Name}' of {one.Source} has {FirstFew(one)}, and '{other.Name}' of {other.Source} has {FirstFew(other)}. "
                    + "Make them the same, or remove one column to take the rows in order."
            );
        }
    }

    private void CheckFileNamesDiffer(Identifiers names)
    {
        if (samples.MatchByName && !names.AreUnique)
        {
            var repeated = names.Keys.CountBy(key => key).MaxBy(count => count.Value).Key;
            throw new ArgumentException(
                $"{context.Source.X} has several files named {repeated} but for their extension or letter case. Keep one, or list them in a manifest."
            );
        }
    }

    /// <summary>Where an identifier repeats, as a person's does over visits, other shared columns tell the rows apart; or else the order, if it is the same on both sides.</summary>
    private int[][] TellRepeatsApart(Pair best, Pair[] pairs, IEnumerable<Table> inSampleOrder)
    {
        var rows = best.Rows;
        if (rows.All(found => found.Length <= 1))
        {
            return rows;
        }

        var byIdentifiers = pairs
            .Where(pair => pair.IsTrusted && pair.OfTable != best.OfTable && pair.HasSameHeader)
            .Select(pair => pair.Rows);
        var byVisits = inSampleOrder.SelectMany(other => RowsByVisit(other, best.OfTable.Column));
        foreach (var allowed in byIdentifiers.Concat(byVisits))
        {
            rows = [.. rows.Select((found, sample) => found.Length <= 1 ? found : [.. found.Intersect(allowed[sample])])];
        }

        var hasSameOrder =
            !samples.MatchByName && table.Count == rows.Length && rows.Index().All(found => found.Item.Contains(found.Index));
        return hasSameOrder ? [.. Enumerable.Range(0, rows.Length).Select(sample => new[] { sample })] : rows;
    }

    /// <summary>For each column such as <c>visit</c> that the table shares with <paramref name="other"/>, the rows that agree with each sample.</summary>
    private IEnumerable<int[][]> RowsByVisit(Table other, int? usedColumn)
    {
        foreach (var (index, name) in (other.Names ?? []).Index())
        {
            if (VisitName().IsMatch(name) && table.Find(name) is { } column && column != usedColumn)
            {
                yield return NameLookup.Exact(Identifiers.Of(other, index), Identifiers.Of(table, column));
            }
        }
    }

    private int OnlyRow(Pair pair, int[] found, int sample)
    {
        var name = pair.OfSamples.Cells[sample];
        var column = pair.OfTable;
        return found switch
        {
            [var row] => row,
            [] when context.Source.DropMissing => -1,
            [] => throw new ArgumentException(
                $"{table.Path} has no row for {name}; its '{column.Name}' has {FirstFew(column)} and so on. Add one, or ask to drop such samples (`DropMissing`)."
            ),
            [var first, var second, ..] when column.Keys[first] == column.Keys[second] => throw new ArgumentException(
                $"{table.Place(second, column.Column!.Value)}: {name} is named a second time. Keep one row for it, or add a column that tells them apart to both."
            ),
            [var first, var second, ..] => throw new ArgumentException(
                $"{name} could be '{column.Cells[first]}' or '{column.Cells[second]}' of {table.Path}. Give the whole file names there."
            ),
        };
    }

    private void CheckNoConflict(Pair best, Pair[] pairs, int[] rows)
    {
        bool Conflicts(Pair pair) =>
            pair.IsDeclared
            && pair.OfTable.AreUnique
            && !pair.HasRowNumbers
            && pair.Rows.All(found => found.Length == 1)
            && !pair.Rows.Select(found => found[0]).SequenceEqual(rows);

        if (Array.Find(pairs, Conflicts) is { } other)
        {
            throw new ArgumentException(
                $"The rows of {table.Path} can be matched in two ways, by '{best.OfTable.Name}' and by '{other.OfTable.Name}', which disagree. Correct or remove one of those columns."
            );
        }
    }

    [GeneratedRegex("^(ses|session|visit|run|time_?point|wave|trial|task|date)(_?(id|no|number))?$", RegexOptions.IgnoreCase)]
    private static partial Regex VisitName();

    /// <summary>One way to join the table.</summary>
    /// <param name="OfSamples">What the samples are called.</param>
    /// <param name="OfTable">The column in which that is looked up.</param>
    /// <param name="Rows">For each sample, the rows that were found.</param>
    /// <param name="IsDeclared">Whether both sides say that they identify: by a header, or by being files.</param>
    private sealed record Pair(Identifiers OfSamples, Identifiers OfTable, int[][] Rows, bool IsDeclared)
    {
        /// <summary>Whether so much is found that it is no chance.</summary>
        public bool IsTrusted { get; init; }

        public int FoundCount => Rows.Count(found => found.Length > 0);

        public bool FindsAll => FoundCount == Rows.Length;

        public bool HasRowNumbers => OfSamples.AreRowNumbers || OfTable.AreRowNumbers;

        public bool HasSameHeader => NameKey.Same(OfSamples.Name, OfTable.Name);
    }
}

using NaCT2.Torch.Data.Tables;

namespace NaCT2.Torch.Data.Loading;

/// <summary>How a table's rows meet the samples.</summary>
/// <param name="Rows">Each sample's row, or −1.</param>
/// <param name="Identifiers">The table's identifiers that told, in the order of the samples.</param>
internal sealed record RowMatch(int[] Rows, Identifiers Identifiers)
{
    /// <summary>The column of those identifiers.</summary>
    public int Column => Identifiers.Column!.Value;
}

/// <summary>Joins tables and arrays to the samples on their identifiers. Position is used only when a side has none.</summary>
internal sealed class RowMatcher(ReadContext context, SampleList samples)
{
    private readonly Dictionary<Table, RowMatch?> _matches = [];
    private readonly List<string> _descriptions = [];
    private readonly List<Identifiers> _known = samples.AllIdentifiers();

    /// <summary>How the rows of each file were matched.</summary>
    public string? Summary => _descriptions.Count == 0 ? null : string.Join("; ", _descriptions.Distinct());

    /// <summary>All that the samples are known to be called, in their order: by X, and by each table that has been joined to them.</summary>
    public IReadOnlyList<Identifiers> Known => _known;

    /// <summary>Null if the rows are to be taken in order.</summary>
    public RowMatch? Match(Table table)
    {
        if (table == samples.Table || _matches.ContainsKey(table))
        {
            return _matches.GetValueOrDefault(table);
        }

        var identifiers = Identifiers.In(table);
        var match = new TableJoin(context, samples, table, identifiers).Run(_known, TablesInSampleOrder());
        _matches[table] = match;
        Describe(table.Path, match?.Identifiers.Name ?? "position");
        if (match is not null)
        {
            _known.AddRange(identifiers.Select(column => column.Reordered(match.Rows)));
        }
        else if (table.Count == samples.Count)
        {
            _known.AddRange(identifiers);
        }

        return match;
    }

    /// <summary>Each sample's row in an array, by the names of its rows. Null if they are to be taken in order.</summary>
    /// <param name="rowNames">The names of its rows, if it has any.</param>
    /// <param name="place">Its file and its name.</param>
    /// <param name="path">Its file.</param>
    public int[]? Match(string[]? rowNames, string place, string path)
    {
        var rows = rowNames is null ? null : MatchNames(new Identifiers(place, "names", rowNames));
        if (rows is null && samples.MatchByName)
        {
            throw new ArgumentException(
                $"{path} has no names to match with the files in {context.Source.X}. Give a table with a column of file names."
            );
        }

        Describe(path, rows is null ? "position" : "name");
        return rows;
    }

    private int[]? MatchNames(Identifiers rowNames)
    {
        if (!rowNames.AreUnique || _known.Count == 0)
        {
            return null;
        }

        var sampleNames = _known[0];
        if (!samples.MatchByName && (sampleNames.AreRowNumbers || rowNames.AreRowNumbers))
        {
            return null;
        }

        var rows = Array.ConvertAll(NameLookup.Exact(sampleNames, rowNames), found => found.FirstOrDefault(-1));
        if (2 * rows.Count(row => row >= 0) <= rows.Length)
        {
            if (!samples.MatchByName)
            {
                context.Note(
                    $"The names in {rowNames.Source}, such as '{rowNames.Cells[0]}', are not those of the samples, such as '{sampleNames.Cells[0]}'. Its rows are taken in order."
                );
            }

            return null;
        }

        var lacking = Array.IndexOf(rows, -1);
        if (lacking >= 0 && !context.Source.DropMissing)
        {
            throw new ArgumentException(
                $"{rowNames.Source} has no row for {sampleNames.Cells[lacking]}. Add one, or ask to drop such samples (`DropMissing`)."
            );
        }

        return rows;
    }

    /// <summary>The tables that were taken by position, and X's own.</summary>
    private List<Table> TablesInSampleOrder()
    {
        List<Table> tables = [.. _matches.Keys.Where(table => _matches[table] is null && table.Count == samples.Count)];
        if (samples.Table is not null)
        {
            tables.Add(samples.Table);
        }

        return tables;
    }

    private void Describe(string path, string by) => _descriptions.Add($"{Path.GetFileName(path)} by {by}");
}

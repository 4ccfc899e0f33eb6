using NaCT2.Torch.Data.Conventions;

namespace NaCT2.Torch.Data.Tables;

/// <summary>Finds the rows of a table that are no samples, but totals, means and the like of the others.</summary>
internal static class SummaryRows
{
    private const int MostBelow = 12;
    private const int FewestAbove = 4;

    private static readonly HashSet<string> Sure = Keys(
        "total totals subtotal sum mean means average avg median std stdev stddev deviation variance gesamt summe mittelwert moyenne somme promedio totale"
    );

    // These are names and codes too, and count only beside a sure row.
    private static readonly HashSet<string> Likely = Keys("sd se sem min max minimum maximum n count range var cv iqr mode error");
    private static readonly HashSet<string> Beside = Keys("grand overall column col sub standard st dev of all value values the s d");

    /// <summary>Whether a cell is a word for a summary.</summary>
    public static bool IsWord(ReadOnlySpan<char> cell) =>
        cell.Length is > 0 and <= 30
        && !cell.ContainsAnyInRange('0', '9')
        && NameKey.Words(cell.ToString()) is var words
        && (words.Any(Sure.Contains) || (words.Any(Likely.Contains) && words.All(word => Likely.Contains(word) || Beside.Contains(word))));

    /// <summary>Their positions.</summary>
    /// <param name="rows">The table's rows.</param>
    /// <param name="texts">A column's cells.</param>
    public static int[] In(List<TableRow> rows, Func<int, string[]> texts)
    {
        if (rows.Count <= FewestAbove)
        {
            return [];
        }

        // In a column of labels, "average" may be one. In a column of names or numbers it is not.
        Dictionary<int, bool> namesRows = [];
        bool NamesRows(int column) =>
            namesRows[column] = namesRows.TryGetValue(column, out var known)
                ? known
                : texts(column).Where((_, row) => rows[row].Summary?.Column != column).ToArray() is var others
                    && 2 * others.Length > rows.Count
                    && 4 * others.Distinct().Count() > 3 * others.Length;
        bool IsNamed(int row, bool atEnd) =>
            rows[row].Summary is var (column, word)
            && NameKey.Words(word) is var words
            && words.Any(Sure.Contains)
            && words.Length <= 3
            && (NamesRows(column) || (atEnd && texts(column).Count(word) == 1));

        var within = Enumerable.Range(0, rows.Count).Where(row => IsNamed(row, atEnd: false)).ToArray();
        var first = Enumerable
            .Range(Math.Max(rows.Count - MostBelow, FewestAbove), Math.Min(MostBelow, rows.Count - FewestAbove))
            .FirstOrDefault(
                row =>
                    IsOfThoseAbove(rows, row)
                    || (
                        rows[row..].All(below => below.Summary is not null)
                        && Enumerable.Range(row, rows.Count - row).Any(below => IsNamed(below, atEnd: true))
                    ),
                rows.Count
            );
        return [.. within.Union(Enumerable.Range(first, rows.Count - first)).Order()];
    }

    private static HashSet<string> Keys(string words) => [.. words.Split(' ')];

    /// <summary>Whether a row holds the sums or the means of those above, to four digits, in every column in which it has a number.</summary>
    private static bool IsOfThoseAbove(List<TableRow> rows, int row)
    {
        var own = rows[row].Values;
        int[] columns = [.. Enumerable.Range(0, own.Length).Where(column => double.IsFinite(own[column])).Take(16)];
        var above = Array.ConvertAll(columns, column =>
            rows.Take(row).Select(other => other.Values[column]).Where(double.IsFinite).ToArray()
        );
        bool Holds(Func<double[], double> summary, double slack) =>
            columns
                .Index()
                .All(at =>
                    above[at.Index] is { Length: > 0 } values
                    && Math.Abs(summary(values) - own[at.Item]) <= 1e-4 * Math.Abs(own[at.Item]) + (slack * (values.Max() - values.Min()))
                );

        // A sample can hit a small count or a centre point by design, but hardly a large sum or several fractions.
        return (
                columns.Index().Any(at => above[at.Index].Length > 0 && Math.Abs(own[at.Item]) > 2 * above[at.Index].Max(Math.Abs))
                && Holds(values => values.Sum(), 1e-3)
            ) || (columns.Count(column => !double.IsInteger(2 * own[column])) >= 3 && Holds(values => values.Average(), 1e-3));
    }
}

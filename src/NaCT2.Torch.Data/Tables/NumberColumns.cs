using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Tables;

/// <summary>Reads the columns whose numbers are formatted for people. What a point or a comma means is settled for a column at a time.</summary>
/// <param name="rows">The table's rows, whose values it corrects.</param>
/// <param name="separator">What stands between the cells.</param>
/// <param name="hasTrueNumbers">Whether a point is always decimal, as in a workbook's own numbers.</param>
internal sealed class NumberColumns(List<TableRow> rows, char separator, bool hasTrueNumbers)
{
    // With no more different values than this, 10 mg and 20 mg are labels.
    private const int MostLabels = 5;
    private const int LeastBesideThousands = 100;

    /// <summary>For each column whose values were changed, what was done.</summary>
    public Dictionary<int, string> Changed { get; } = [];

    /// <summary>The columns in which a comma was taken as decimal for want of any sign.</summary>
    public List<int> InDoubt { get; } = [];

    public void Settle(int width)
    {
        var (seen, sure) = (new CellMark[width], new CellMark[width]);
        foreach (var row in rows)
        {
            for (var column = 0; column < width; column++)
            {
                seen[column] |= row.Marks[column];
                sure[column] |= row.Marks[column] is CellMark.Point or CellMark.Comma ? row.Marks[column] : CellMark.None;
            }

            foreach (var (column, number) in row.Formatted ?? [])
            {
                sure[column] |= MarkOf(number.DecimalMark);
            }
        }

        var usual = sure.Aggregate(CellMark.None, (all, own) => all | own);
        for (var column = 0; column < width; column++)
        {
            var marks = seen[column] & (CellMark.Point | CellMark.Comma);
            var isPlain =
                !seen[column].HasFlag(CellMark.Formatted)
                && (!seen[column].HasFlag(CellMark.MayGroup) || marks == sure[column] || (marks == usual && sure[column] == CellMark.None));
            if (!isPlain && sure[column] != (CellMark.Point | CellMark.Comma))
            {
                Convert(column, Letter(sure[column]) ?? Letter(usual) ?? Guess(column, marks));
            }
        }
    }

    private static CellMark MarkOf(char? mark) =>
        mark switch
        {
            '.' => CellMark.Point,
            ',' => CellMark.Comma,
            _ => CellMark.None,
        };

    private static char? Letter(CellMark mark) =>
        mark switch
        {
            CellMark.Point => '.',
            CellMark.Comma => ',',
            _ => null,
        };

    /// <summary>The decimal mark of a column in which every mark stands before three digits, and whose table gives no sign.</summary>
    private char Guess(int column, CellMark marks)
    {
        var formatted = rows.Select(row => row.Formatted?.GetValueOrDefault(column)).OfType<FormattedNumber>().ToArray();
        var mark = Letter(marks)
            ?? formatted.SelectMany(number => number.Digits).Cast<char?>().FirstOrDefault(letter => letter is '.' or ',');
        double[] Sizes(bool marked) =>
            [
                .. rows.Select(row =>
                        row.Formatted?.GetValueOrDefault(column) is { } number
                            ? (Marked: number.Digits.Contains(mark!.Value), Value: number.Value(mark.Value) ?? double.NaN)
                            : (Marked: row.Marks[column] != CellMark.None, Value: row.Values[column])
                    )
                    .Where(cell => cell.Marked == marked && double.IsFinite(cell.Value))
                    .Select(cell => Math.Abs(cell.Value))
                    .Order(),
            ];
        if (mark is null)
        {
            return '.';
        }

        // 1,038 beside 960 is far more likely a thousand than one.
        var (with, without) = (Sizes(marked: true), Sizes(marked: false));
        var groups =
            with.Length > 0
            && without.Distinct().Count() > 1
            && without[^1] < 1000
            && 10 * with[with.Length / 2] < without[without.Length / 2];
        if (groups || (mark == ',' && (separator == ',' || formatted.Any(number => number.Unit is "$" or "£"))))
        {
            return FormattedNumber.Other(mark.Value);
        }

        InDoubt.AddRange(mark == ',' ? [column] : []);
        return mark.Value;
    }

    private void Convert(int column, char decimalMark)
    {
        var formatted = rows.Where(row => row.Formatted?.GetValueOrDefault(column)?.Value(decimalMark) is not null).ToArray();
        var units = formatted.Select(row => row.Formatted![column].Unit).Where(unit => unit.Length > 0).DistinctBy(NameKey.Of).ToArray();
        if (!AreNumbers(column, formatted, units, decimalMark))
        {
            return;
        }

        var grouping = CellMark.MayGroup | MarkOf(FormattedNumber.Other(decimalMark));
        var grouped = rows.FindAll(row => row.Marks[column] == grouping && !(hasTrueNumbers && decimalMark == ','));

        // Among small numbers, 6,250 is more likely a slip, which reading the column reports.
        var others = rows.Where(row => row.Marks[column] != grouping && double.IsFinite(row.Values[column]))
            .Select(row => Math.Abs(row.Values[column]))
            .ToArray();
        grouped = formatted.Length == 0 && others.Length > grouped.Count && others.Max() < LeastBesideThousands ? [] : grouped;
        grouped.ForEach(row => (row.Values[column], row.Marks[column]) = (Math.Round(1000 * row.Values[column]), CellMark.None));
        foreach (var row in formatted)
        {
            row.Values[column] = row.Formatted![column].Value(decimalMark)!.Value;
            row.IsFinite = row.Values.All(double.IsFinite);
        }

        if (formatted.Length + grouped.Count > 0)
        {
            var example = grouped.Concat(formatted).MaxBy(row => Math.Abs(row.Values[column]))!;
            Changed[column] = $"{Text.Number(example.Values[column], 15)}{(units is [var unit] ? $" {unit}" : "")} in row {example.Line}";
        }
    }

    /// <summary>Several units would have to be converted, and a share beside per cents is on another scale. Such a column stays text.</summary>
    private bool AreNumbers(int column, TableRow[] formatted, string[] units, char decimalMark)
    {
        var plain = rows.Select(row => row.Values[column]).Where(double.IsFinite).ToArray();
        var values = formatted.Select(row => row.Formatted![column].Value(decimalMark)!.Value).Concat(plain).ToArray();
        return units switch
        {
            [] => true,
            ["%" or "‰"] => plain.All(value => value == 0),
            [var unit] when unit.Any(char.IsLetter) => formatted.Length > plain.Length
                && (values.Distinct().Count() > MostLabels || !values.All(double.IsInteger)),
            _ => units.Length == 1,
        };
    }
}

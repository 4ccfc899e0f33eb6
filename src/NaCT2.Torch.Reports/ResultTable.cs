using System.Globalization;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reports;

/// <summary>A column of results.</summary>
/// <param name="Key">Its name in CSV and JSON.</param>
/// <param name="Heading">Its name for a reader.</param>
/// <param name="Format">How a reader sees its numbers; none for text.</param>
internal sealed record Field(string Key, string Heading, string? Format = null)
{
    /// <summary>The column that says why a row has no result. Its cells are messages, where other text may be a user's.</summary>
    public static Field Failure { get; } = new("failure", "failure");

    /// <summary>Whether the family's error is a share of samples or of pairs.</summary>
    public static bool IsShare(Family family) => family is Family.Binomial or Family.Multinomial or Family.Cox;

    public static string ErrorFormat(Family family) => IsShare(family) ? "0.00%" : "G4";

    public static string ErrorName(Family family) =>
        family == Family.Cox ? "1 − concordance"
        : IsShare(family) ? "misclassified"
        : "mean absolute error";

    public string Show(object? value) =>
        value is bool flag ? (flag ? "yes" : "no")
        : value is IFormattable number ? number.ToString(Format, CultureInfo.InvariantCulture)
        : value?.ToString() ?? "";
}

/// <summary>A table of results, for the terminal, CSV, JSON or a page.</summary>
internal sealed record ResultTable(string Title, Field[] Fields, object?[][] Rows)
{
    public string[] Notes { get; init; } = [];

    public Chart[] Charts { get; init; } = [];

    /// <summary>Further values for JSON, beside the rows.</summary>
    public Dictionary<string, object?> Extras { get; init; } = [];

    public IEnumerable<IEnumerable<object?>> Csv => Rows.Prepend([.. Fields.Select(column => column.Key)]);

    public Dictionary<string, object?> Json =>
        new(Extras)
        {
            ["title"] = Title,
            ["rows"] = Rows.Select(row =>
                Fields
                    .Zip(row)
                    .ToDictionary(
                        cell => cell.First.Key,
                        cell => cell.Second is double and not (> double.MinValue and < double.MaxValue) ? null : cell.Second
                    )
            ),
            ["notes"] = Notes,
        };

    /// <summary>The columns that hold anything.</summary>
    public int[] Filled => Fields.Select((_, column) => Rows.Any(row => row[column] is not (null or ""))).Positions();

    /// <summary>This with <paramref name="reword"/> applied to its messages: the notes and the failures.</summary>
    public ResultTable Reworded(Func<string, string> reword)
    {
        var failureColumn = Array.IndexOf(Fields, Field.Failure);
        object?[] RewordedRow(object?[] row)
        {
            if (failureColumn < 0 || row[failureColumn] is not string failure)
            {
                return row;
            }

            object?[] copy = [.. row];
            copy[failureColumn] = reword(failure);
            return copy;
        }

        return this with { Rows = Array.ConvertAll(Rows, RewordedRow), Notes = [.. Notes.Select(reword)] };
    }

    /// <summary>This with a chart of one column by row, beside a reference column if there is one.</summary>
    public ResultTable WithRanking(string value, string? error, string? reference = null)
    {
        int ColumnOf(string? key) => Array.FindIndex(Fields, column => column.Key == key);
        var rows = Array.FindAll(Rows, row => row[ColumnOf(value)] is double);
        double[] Values(string key) => [.. rows.Select(row => row[ColumnOf(key)] as double? ?? double.NaN)];
        double[] positions = [.. rows.Select((_, row) => (double)-row)];
        var heading = Fields[ColumnOf(value)].Heading;
        Series[] series =
        [
            new("measured", Values(value), positions) { Errors = error is null ? null : Values(error), Marks = true },
            .. reference is null ? [] : (Series[])[new("paper", Values(reference), positions) { Marks = true }],
        ];
        return rows.Length == 0
            ? this
            : this with
            {
                Charts =
                [
                    .. Charts,
                    new Chart(value, $"{char.ToUpperInvariant(heading[0])}{heading[1..]}, by method", heading, "", series)
                    {
                        Categories = [.. rows.Select(row => $"{row[0]}")],
                    },
                ],
            };
    }
}

using System.Globalization;

namespace NaCT2.Torch.Data.Conventions;

/// <summary>The one way in which a cell is read: as a number, as missing, or as text.</summary>
internal static class CellValue
{
    private static readonly string[] MissingMarks = ["", "NA", "N/A", "NaN", "-NaN", "null", "#N/A", "<NA>", "?", "."];

    public static bool IsMissing(string cell) => MissingMarks.Contains(cell, StringComparer.OrdinalIgnoreCase);

    /// <summary>Whether a cell is neither a number nor missing.</summary>
    public static bool IsText(string cell) => !IsMissing(cell) && Number(cell) is null;

    /// <summary>A number with a decimal point or comma, or TRUE or FALSE.</summary>
    public static double? Number(ReadOnlySpan<char> cell)
    {
        cell = cell.Trim();
        if (cell.Length > 400)
        {
            return null;
        }

        Span<char> plain = stackalloc char[cell.Length];
        cell.Replace(plain, ',', '.');
        plain.Replace('\u2212', '-');
        return double.TryParse(plain, NumberStyles.Float, CultureInfo.InvariantCulture, out var value)
            ? double.IsNaN(value)
                ? null
                : value
            : bool.TryParse(cell, out var flag)
                ? flag
                    ? 1
                    : 0
                : cell.TrimStart("+-").Equals("inf", StringComparison.OrdinalIgnoreCase)
                    ? double.PositiveInfinity
                    : null;
    }

    /// <summary>Whether cells count up by one, from 0 or from 1.</summary>
    public static bool CountUp(IEnumerable<double?> numbers) =>
        numbers.ToArray() is [0 or 1, ..] all && all.Index().All(number => number.Item == all[0] + number.Index);
}

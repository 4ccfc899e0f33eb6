using System.Text.RegularExpressions;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Tables;

/// <summary>What the caller knows of a table before it is read.</summary>
/// <param name="Header">Whether it has a header; null to find out.</param>
/// <param name="Rows">How many rows of data it should have.</param>
/// <param name="MayBeOneColumn">Whether <c>1,5</c> alone on a line may be one number.</param>
internal sealed record TableHints(bool? Header = null, long? Rows = null, bool MayBeOneColumn = false)
{
    /// <summary>The encoding of a file that has no mark of its own; null to find out.</summary>
    public string? Encoding { get; init; }

    /// <summary>Which sheet of a workbook; null for the first.</summary>
    public string? Sheet { get; init; }

    /// <summary>The table itself, if it comes from a file that is neither text nor a workbook.</summary>
    public TableFrame? Frame { get; init; }

    /// <summary>Whether spaces between words may separate columns. Otherwise <c>group 1</c> is one label.</summary>
    public bool MaySplitText { get; init; }

    /// <summary>Takes what was guessed.</summary>
    public Action<string>? Note { get; init; }
}

/// <summary>A table whose layout is known.</summary>
/// <param name="Text">A line of names and a line for each row, with tabs between the cells.</param>
/// <param name="Names">The columns' names.</param>
/// <param name="Categorical">For each column, whether it holds labels.</param>
internal sealed record TableFrame(string Text, string[] Names, bool[] Categorical);

/// <summary>Where a table's data begin, and what its columns are called.</summary>
/// <param name="Separator">Between cells.</param>
/// <param name="Width">The number of columns.</param>
/// <param name="Skip">The rows of title and header, not counting blank ones.</param>
/// <param name="Names">The header's cells, if there is one.</param>
internal sealed partial record TableLayout(char Separator, int Width, int Skip, string[]? Names)
{
    public static TableLayout Find(Func<TextReader> text, char separator, string path, TableHints hints)
    {
        var head = Cells.Head(text, separator, path);
        Require.That(head.Count > 0, $"{path} is empty. Give a table with a row for each sample.");
        if (separator == ',' && hints.MayBeOneColumn && HasDecimalCommas(head, path))
        {
            head = Cells.Head(text, separator = Cells.None, path);
        }

        // The lower half is taken to be data. A separator at the end of every line makes no column.
        string[][] rows = WithPlainNumbers([.. head.Select(row => row.Cells)]),
            body = rows[(rows.Length / 2)..];
        var width = body.CountBy(row => row.Length).MaxBy(count => (count.Value, count.Key)).Key;
        while (width > 1 && rows.All(row => row.Length < width || row[width - 1].Length == 0))
        {
            width--;
        }

        int[] numeric = Enumerable
            .Range(0, width)
            .Select(column => 2 * body.Count(row => column < row.Length && CellValue.IsText(row[column])) < body.Length)
            .Positions();
        var skip =
            numeric.Length > 0
                ? rows.TakeWhile(row => IsTitle(row, width) || NamesNumbers(row, width, numeric)).Count()
                : TextRowsAbove(text, separator, path, rows, width, hints.Rows);
        // Below a header, a row whose labels or identifiers are like the body's is data with a slip in it.
        bool IsLikeBody(string[] row) =>
            row.Length >= width
            && Enumerable
                .Range(0, width)
                .Except(numeric)
                .Any(column =>
                    row[column].Length > 0
                    && body.Any(other =>
                        column < other.Length && Digits().Replace(other[column], "0") == Digits().Replace(row[column], "0")
                    )
                );
        var below = Array.FindIndex(rows, row => !IsTitle(row, width)) + 1;
        skip = numeric.Length > 0 && below < skip ? below + rows[below..skip].TakeWhile(row => !IsLikeBody(row)).Count() : skip;

        // Of several rows above the data, the names are the most varied: units and the headings of groups repeat.
        var header = rows.Take(skip)
            .Where(row => !IsTitle(row, width))
            .Reverse()
            .MaxBy(row => (row.Distinct().Count(cell => cell.Length > 0), -row.Count(cell => Unit().IsMatch(cell))));
        if (
            header is null
            && hints.Header != false
            && skip < rows.Length - 1
            && (hints.Header == true || IsNumberedHeader(rows[skip], width))
        )
        {
            header = rows[skip++];
        }

        Require.That(skip < rows.Length, $"{path} has no row of data. Give a table with a row for each sample.");
        return new TableLayout(separator, width, skip, header is null ? null : HeaderNames(header, width));
    }

    /// <summary>Cells such as $1,038, or 12+ for a censored time, become numbers where the data below have their unit. A header such as 400 nm stays text.</summary>
    private static string[][] WithPlainNumbers(string[][] rows)
    {
        static FormattedNumber? Formatted(string cell) =>
            CellValue.Number(cell) is not null ? null
            : cell.EndsWith('+') && CellValue.Number(cell.AsSpan()[..^1]) is not null
                ? new FormattedNumber(cell[..^1], "+", IsNegative: false)
            : FormattedNumber.Of(cell);
        var units = rows[(rows.Length / 2)..]
            .SelectMany(row => row.Select((cell, column) => (column, Formatted(cell)?.Unit)))
            .Where(cell => cell.Unit is not null)
            .ToHashSet();
        string Plain(string cell, int column) =>
            Formatted(cell) is { } number && (number.Unit.Length == 0 || units.Contains((column, number.Unit)))
                ? Text.Number(number.Value('.') ?? number.Value(','), 15)
                : cell;
        return [.. rows.Select(row => row.Select(Plain).ToArray())];
    }

    private static bool IsTitle(string[] row, int width) =>
        row.Any(CellValue.IsText)
        && (
            Filled(row) > width
            || row.Length < width - 1
            || (width > 1 && Filled(row) == 1)
            || (width > 3 && 2 * row.Count(cell => cell.Length > 0) < width)
        );

    private static int Filled(string[] row) => Array.FindLastIndex(row, cell => cell.Length > 0) + 1;

    // A row of numbers with a slip in it is data, to be refused with its place, and not a header to be passed over.
    private static bool NamesNumbers(string[] row, int width, int[] numeric)
    {
        string[] cells = [.. numeric.Select(column => HeaderNames(row, width)[column])];
        var numbers = cells.Select(cell => CellValue.Number(cell)).Where(number => number is not null).ToArray();
        return cells.Any(cell => CellValue.IsText(cell) && !Slip().IsMatch(cell))
            && (numbers.Length < cells.Count(CellValue.IsText) || (numbers.Length > 1 && CellValue.CountUp(numbers)) || IsAxis(numbers));
    }

    /// <summary>Whether numbers rise or fall in about equal steps, as wavelengths or times do, and measurements do not.</summary>
    private static bool IsAxis(double?[] numbers)
    {
        double[] steps = [.. numbers.Zip(numbers.Skip(1), (before, after) => after!.Value - before!.Value)];
        return steps.Length >= 5 && steps[0] != 0 && steps.Zip(steps.Skip(1)).All(pair => Math.Abs((pair.Second / pair.First) - 1) <= 0.12);
    }

    // pandas names columns 0, 1, 2, … and leaves the name of its index empty.
    private static bool IsNumberedHeader(string[] row, int width)
    {
        var numbers = row.Where(cell => cell.Length > 0 && cell.All(char.IsAsciiDigit)).Select(cell => CellValue.Number(cell)).ToArray();
        return CellValue.CountUp(numbers)
            && numbers[0] == 0
            && numbers.Length == row.Count(cell => CellValue.Number(cell) is not null)
            && (numbers.Length >= Math.Max(4, width - 3) || (row[0].Length == 0 && numbers.Length == width - 1));
    }

    /// <summary>With no numbers to go by, a header is a row that is unlike the rest: it names no file, or holds a label that never comes again.</summary>
    private static int TextRowsAbove(Func<TextReader> text, char separator, string path, string[][] head, int width, long? expected)
    {
        var titles = head.TakeWhile(row => IsTitle(row, width)).Count();
        string[][] rows = [.. Cells.Head(text, separator, path, 1_000_000).Skip(titles).Select(row => HeaderNames(row.Cells, width))];
        var counts = Enumerable.Range(0, width).Select(column => rows.CountBy(row => NameKey.Of(row[column])).ToDictionary()).ToArray();
        bool IsAlone(string[] row, int column) => !CellValue.IsMissing(row[column]) && counts[column][NameKey.Of(row[column])] == 1;
        if (rows.Length - expected is >= 0 and <= 4 and var extra && rows.Take((int)extra).All(row => IsAlone(row, width - 1)))
        {
            return titles + (int)extra;
        }

        var paths = rows.Length == 0 ? -1 : Array.FindIndex(rows[^1], FileKinds.IsSample);
        return titles
            + rows.Take(4)
                .TakeWhile(
                    (row, index) =>
                        paths >= 0
                            ? !FileKinds.IsSample(row[paths])
                            : Enumerable
                                .Range(0, width)
                                .Any(column =>
                                    IsAlone(row, column)
                                    && counts[column].Count - index > 2
                                    && 2 * (counts[column].Count - index - 1) <= rows.Length
                                )
                )
                .Count();
    }

    // R leaves out the header of its row names, and numpy.savetxt puts # before the first.
    private static string[] HeaderNames(string[] row, int width) =>
        [
            .. Enumerable.Repeat("", Math.Max(0, width - row.Length)),
            .. row.Take(width).Select((name, column) => column == 0 ? name.TrimStart('#', ' ') : name),
        ];

    /// <summary>Whether rows such as <c>1,5</c> are one column of decimals, and not two of whole numbers.</summary>
    private static bool HasDecimalCommas(List<(int Line, string[] Cells)> head, string path)
    {
        var above = head.TakeWhile(row => row.Cells.Any(cell => CellValue.IsText(cell) || cell.Length == 0)).ToArray();
        var data = head.Skip(above.Length).ToArray();
        var pairs = Array.FindAll(data, row => row.Cells.Length > 1);
        if (
            pairs.Length == 0
            || !pairs.All(row => Decimal().IsMatch(string.Join(',', row.Cells)))
            || (above.Length > 0 && above[^1].Cells.Length > 1)
        )
        {
            return false;
        }

        if (pairs.Length == data.Length && CellValue.CountUp(pairs.Select(row => CellValue.Number(row.Cells[0]))))
        {
            return false;
        }

        Require.That(
            above.Length > 0
                || pairs.Length < data.Length
                || pairs.Any(row => row.Cells[1] is ['0', _, ..] || row.Cells[1].Length > 6 || row.Cells[0] == "-0"),
            $"{path}, row {pairs[0].Line}: '{string.Join(',', pairs[0].Cells)}' may be one number with a decimal comma, or two numbers. Put a header above the column or columns."
        );
        return true;
    }

    [GeneratedRegex(@"^[-+]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?$")]
    private static partial Regex Decimal();

    [GeneratedRegex(@"^([\[(].*[\])]|-|" + FormattedNumber.KnownUnit + ")$", RegexOptions.IgnoreCase)]
    private static partial Regex Unit();

    [GeneratedRegex(@"^[-+<>]?[0-9]*[.,][0-9]")]
    private static partial Regex Slip();

    [GeneratedRegex("[0-9]+")]
    private static partial Regex Digits();
}

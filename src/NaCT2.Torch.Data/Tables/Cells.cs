using System.Text.RegularExpressions;
using NaCT2.Torch.Data.Conventions;
using nietras.SeparatedValues;

namespace NaCT2.Torch.Data.Tables;

/// <summary>Splits delimited text into rows of cells.</summary>
internal static partial class Cells
{
    /// <summary>The separator of a table with one column.</summary>
    public const char None = '\u007E';

    public delegate bool RowVisitor(SepReader.Row row);

    /// <summary>Visits the rows that are not blank, for as long as the visitor returns true.</summary>
    public static void Visit(Func<TextReader> text, char separator, string path, RowVisitor visit) => Read(text, separator, path, reader =>
        {
            foreach (var row in reader)
            {
                if (!IsBlank(row, separator) && !visit(row))
                {
                    return;
                }
            }
        });

    /// <summary>What <paramref name="parse"/> makes of each row that is not blank, in order, on all cores.</summary>
    public static List<T> Map<T>(Func<TextReader> text, char separator, string path, SepReader.RowFunc<T> parse)
        where T : class
    {
        List<T> rows = [];
        Read(text, separator, path, reader =>
            rows.AddRange(reader.ParallelEnumerate(row => IsBlank(row, separator) ? null : parse(row)).OfType<T>())
        );
        return rows;
    }

    /// <summary>The line on which a row begins. Sep counts the first row of a file without a header as line 2.</summary>
    public static int Line(SepReader.Row row) => row.RowIndex == 0 ? 1 : row.LineNumberFrom;

    /// <summary>The first rows that are not blank, with their line numbers.</summary>
    public static List<(int Line, string[] Cells)> Head(Func<TextReader> text, char separator, string path, int count = 200)
    {
        List<(int, string[])> rows = [];
        var cells = 0;
        Visit(text, separator, path, row =>
        {
            var texts = new string[row.ColCount];
            for (var column = 0; column < texts.Length; column++)
            {
                texts[column] = row[column].Span.Trim().ToString();
            }

            rows.Add((Line(row), texts));
            return rows.Count < count && ((cells += texts.Length) < 100 * count || rows.Count < 20);
        });
        return rows;
    }

    /// <summary>Tabs or semicolons if most rows have them, since commas may then be decimal; or else commas; or else spaces between numbers.</summary>
    public static (Func<TextReader> Text, char Separator) Dialect(Func<TextReader> text, string path, bool maySplitText = false)
    {
        foreach (var separator in "\t;,")
        {
            var head = Head(text, separator, path);
            var last = head.TakeLast((head.Count + 1) / 2).ToArray();
            if (2 * last.Count(row => row.Cells.Length > 1) > last.Length)
            {
                return (text, separator);
            }
        }

        var lines = Head(text, None, path);
        var spaced =
            2
                * lines.Count(row =>
                    Blanks().Split(row.Cells[0]) is { Length: > 1 } words
                    && 2 * words.Count(word => CellValue.Number(word) is not null) > words.Length
                )
            > lines.Count;
        if (!spaced && !(maySplitText && lines.Select(row => Blanks().Count(row.Cells[0])).Distinct().ToArray() is [> 0]))
        {
            return (text, None);
        }

        var evenlySpaced = Blanks().Replace(Margins().Replace(TextFile.Read(path), ""), " ");
        return (() => new StringReader(evenlySpaced), ' ');
    }

    /// <summary>A text as one cell of one line.</summary>
    public static string Quoted(string text) => $"\"{text.ReplaceLineEndings(" ").Replace("\"", "\"\"", StringComparison.Ordinal)}\"";

    private static void Read(Func<TextReader> text, char separator, string path, Action<SepReader> read)
    {
        try
        {
            using var source = new LineEndedReader(text());
            using var reader = new Sep(separator)
                .Reader(options => options with { HasHeader = false, DisableColCountCheck = true, Unescape = true, Trim = SepTrim.All })
                .From(source);
            read(reader);
        }
        catch (Exception error) when (error.GetBaseException() is NotSupportedException or InvalidDataException)
        {
            throw new ArgumentException(
                $"{path} has a row longer than 16 million characters, or a quote that is never closed. Close the quote, or save the data as .npy.",
                error
            );
        }
    }

    // A lone "" is how pandas writes a missing value in a table of one column.
    private static bool IsBlank(SepReader.Row row, char separator)
    {
        var content = row.Span.Trim([separator, ' ', '\t', '\u00A0', '\u001A']);
        return content.IsEmpty || (row.ColCount > 1 && content.Trim([separator, '"']).IsEmpty);
    }

    [GeneratedRegex("[ \t]+")]
    private static partial Regex Blanks();

    [GeneratedRegex("(?<=^|[\r\n])[ \t#]+|(?<![ \t])[ \t]+(?=$|[\r\n])")]
    private static partial Regex Margins();
}

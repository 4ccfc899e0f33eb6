using System.Globalization;
using System.IO.Compression;
using System.Text;
using System.Text.RegularExpressions;
using ExcelDataReader;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Tables;

/// <summary>Reads a sheet of an <c>.xlsx</c> file as tab-separated text, so that the rules of any other table apply to it.</summary>
internal static partial class Workbook
{
    private const long MostCells = 100_000_000;
    private const int LongestText = 500_000_000;

    // Each cell of a sheet carries its own address, so even a constant one packs less than a hundredfold.
    private const int LargestInflation = 200;

    public static bool IsWorkbook(string path) =>
        Path.GetExtension(path).ToLowerInvariant() is ".xlsx" or ".xlsm" && Files.Start(path, 2) is [(byte)'P', (byte)'K'];

    /// <summary>The named sheet, or else the first that is visible, not empty and not named as notes are. Its rows keep their numbers.</summary>
    public static Func<TextReader> Opener(string path, string? sheet, Action<string>? note)
    {
        using var stream = Files.Open(path);
        CheckArchive(stream, path);

        // ExcelDataReader asks for Windows-1252 even where it does not use it. This adds encodings, and changes none.
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        var (names, text, chosen) = Files.Parsing(path, "its sheets cannot be read", "Save it again in Excel, or the sheet as CSV", () =>
            Read(Transitional(stream), sheet, path, note)
        );
        Require.That(
            text is not null,
            sheet is null
                ? $"{path} is empty. Give a table with a row for each sample."
                : $"{path} has no sheet '{sheet}'. It has {Text.List(names)}. Check the spelling."
        );
        if (sheet is null && names.Find(name => name != chosen) is { } other)
        {
            note?.Invoke($"The sheet '{chosen}' of {path} is read. Name another as in {path}:{other}! or {path}:{other}!COLUMN.");
        }

        return () => new StringReader(text);
    }

    private static void CheckArchive(Stream stream, string path)
    {
        using var archive = new NpzArchive(stream, path);
        var allowance = Math.Min(TextFile.Largest, (LargestInflation * stream.Length) + (1 << 22));
        foreach (var entry in archive.Entries)
        {
            archive.Read(entry, (_, length, _) =>
                (allowance -= length) >= 0
                    ? length
                    : throw new ArgumentException($"{path} unpacks to far more than a table of its size can. Save the sheet as CSV.")
            );
        }

        stream.Position = 0;
    }

    /// <summary>Strict Open XML differs from the usual kind, for a table, only in the names of its schemas.</summary>
    private static Stream Transitional(Stream stream)
    {
        static string Content(ZipArchiveEntry entry)
        {
            using var reader = new StreamReader(entry.Open());
            return reader.ReadToEnd();
        }

        using var zip = new ZipArchive(stream, ZipArchiveMode.Read, leaveOpen: true);
        if (zip.GetEntry("xl/workbook.xml") is not { } book || !StrictSchema().IsMatch(Content(book)))
        {
            stream.Position = 0;
            return stream;
        }

        var usual = new MemoryStream();
        using (var copy = new ZipArchive(usual, ZipArchiveMode.Create, leaveOpen: true))
        {
            foreach (var entry in zip.Entries.Where(entry => Path.GetExtension(entry.Name) is ".xml" or ".rels"))
            {
                using var writer = new StreamWriter(copy.CreateEntry(entry.FullName, CompressionLevel.Fastest).Open());
                writer.Write(StrictSchema().Replace(Content(entry), "schemas.openxmlformats.org/$1/2006/"));
            }
        }

        usual.Position = 0;
        return usual;
    }

    private static (List<string> Names, string? Text, string? Chosen) Read(Stream stream, string? sheet, string path, Action<string>? note)
    {
        using var reader = ExcelReaderFactory.CreateOpenXmlReader(stream);
        (List<string> Names, string? Text, string? Chosen) found = ([], null, null);
        var merged = 0;
        do
        {
            var counts = reader.FieldCount > 0 && reader.VisibleState is null or "visible";
            found.Names.AddRange(counts ? [reader.Name] : []);
            var isBetter =
                string.IsNullOrWhiteSpace(found.Text) || (NotesName().IsMatch(found.Chosen!) && !NotesName().IsMatch(reader.Name));
            if (sheet is null ? counts && isBetter : found.Text is null && NameKey.Same(reader.Name, sheet))
            {
                ((found.Text, merged), found.Chosen) = (Lines(reader, path), reader.Name);
            }
        } while (reader.NextResult());
        if (merged > 0)
        {
            note?.Invoke($"{path} has merged cells. Each of the {merged} cells below the first of a merge takes its value.");
        }

        return found;
    }

    /// <summary>The sheet as text, and how many of its cells were filled from a merged one.</summary>
    private static (string Text, int Merged) Lines(IExcelDataReader reader, string path)
    {
        List<string> lines = [];
        var (margin, letters, merged) = (int.MaxValue, 0L, 0);
        var tooLarge = $"{path} has a sheet of over 100 million cells or 500 MB of text. Delete its stray cells, or save the data as .npy.";
        var merges = (reader.MergeCells ?? [])
            .Where(range => range.ToRow > range.FromRow && range.FromColumn < reader.FieldCount)
            .ToLookup(range => range.FromRow);
        var above = new (object? Value, int LastRow)[reader.FieldCount];
        while (reader.Read())
        {
            Require.That((lines.Count + 1L) * reader.FieldCount <= MostCells && lines.Count <= 1 << 20, tooLarge);
            var cells = Enumerable.Range(0, reader.FieldCount).Select(reader.GetValue).ToArray();

            // A title that is merged over several rows has none of its own below it.
            for (var column = 0; cells.Any(cell => cell is not null) && merges.Count > 0 && column < cells.Length; column++)
            {
                if (cells[column] is null && above[column] is ({ } value, var lastRow) && lines.Count <= lastRow)
                {
                    (cells[column], merged) = (value, merged + 1);
                }
            }

            foreach (var range in merges[lines.Count])
            {
                above[range.FromColumn] = (cells[range.FromColumn], range.ToRow);
            }

            Require.That((letters += cells.Sum(cell => (cell as string)?.Length ?? 0L)) <= LongestText, tooLarge);
            lines.Add(string.Join('\t', cells.Select(Cell)));
            margin = lines[^1].AsSpan().IndexOfAnyExcept('\t') is >= 0 and var first ? Math.Min(margin, first) : margin;
        }

        // A table need not begin in column A.
        return (string.Join('\n', lines.Select(line => line[Math.Min(margin, line.Length)..])), merged);
    }

    private static string Cell(object? value) =>
        value switch
        {
            string text => Cells.Quoted(text),
            DateTime date => date.ToString(date.TimeOfDay == default ? "yyyy-MM-dd" : "s", CultureInfo.InvariantCulture),
            _ => Convert.ToString(value, CultureInfo.InvariantCulture) ?? "",
        };

    [GeneratedRegex("purl.oclc.org/ooxml/([A-Za-z]+)/")]
    private static partial Regex StrictSchema();

    [GeneratedRegex(
        @"^\W*(notes?|read ?me|info(rmation)?|about|legend|key|description|cover|contents|instructions?|metadata|codebook|(data )?dictionary)\W*$",
        RegexOptions.IgnoreCase
    )]
    private static partial Regex NotesName();
}

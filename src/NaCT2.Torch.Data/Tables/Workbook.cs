using System.Globalization;
using System.Text;
using ExcelDataReader;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Tables;

/// <summary>Reads a sheet of an <c>.xlsx</c> file as tab-separated text, so that the rules of any other table apply to it.</summary>
internal static class Workbook
{
    private const long MostCells = 100_000_000;
    private const int LongestText = 500_000_000;

    // Each cell of a sheet carries its own address, so even a constant one packs less than a hundredfold.
    private const int LargestInflation = 200;

    public static bool IsWorkbook(string path) =>
        Path.GetExtension(path).ToLowerInvariant() is ".xlsx" or ".xlsm" && Files.Start(path, 2) is [(byte)'P', (byte)'K'];

    /// <summary>The named sheet, or else the first that is visible and not empty. Its rows keep their numbers.</summary>
    public static Func<TextReader> Opener(string path, string? sheet, Action<string>? note)
    {
        using var stream = Files.Open(path);
        CheckArchive(stream, path);

        // ExcelDataReader asks for Windows-1252 even where it does not use it. This adds encodings, and changes none.
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        var (names, text, chosen) = Files.Parsing(path, "its sheets cannot be read", () => Read(stream, sheet, path));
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

    private static (List<string> Names, string? Text, string? Chosen) Read(Stream stream, string? sheet, string path)
    {
        using var reader = ExcelReaderFactory.CreateOpenXmlReader(stream);
        (List<string> Names, string? Text, string? Chosen) found = ([], null, null);
        do
        {
            var counts = reader.FieldCount > 0 && reader.VisibleState is null or "visible";
            found.Names.AddRange(counts ? [reader.Name] : []);
            if (found.Text is null && (sheet is null ? counts : NameKey.Of(reader.Name) == NameKey.Of(sheet)))
            {
                (found.Text, found.Chosen) = (Lines(reader, path), reader.Name);
            }
        } while (reader.NextResult());
        return found;
    }

    private static string Lines(IExcelDataReader reader, string path)
    {
        List<string> lines = [];
        var (margin, letters) = (int.MaxValue, 0L);
        var tooLarge = $"{path} has a sheet of over 100 million cells or 500 MB of text. Delete its stray cells, or save the data as .npy.";
        while (reader.Read())
        {
            Require.That((lines.Count + 1L) * reader.FieldCount <= MostCells && lines.Count <= 1 << 20, tooLarge);
            var cells = Enumerable.Range(0, reader.FieldCount).Select(reader.GetValue).ToArray();
            Require.That((letters += cells.Sum(cell => (cell as string)?.Length ?? 0L)) <= LongestText, tooLarge);
            lines.Add(string.Join('\t', cells.Select(Cell)));
            margin = lines[^1].AsSpan().IndexOfAnyExcept('\t') is >= 0 and var first ? Math.Min(margin, first) : margin;
        }

        // A table need not begin in column A.
        return string.Join('\n', lines.Select(line => line[Math.Min(margin, line.Length)..]));
    }

    private static string Cell(object? value) =>
        value switch
        {
            string text => $"\"{text.ReplaceLineEndings(" ").Replace("\"", "\"\"", StringComparison.Ordinal)}\"",
            DateTime date => date.ToString(date.TimeOfDay == default ? "yyyy-MM-dd" : "s", CultureInfo.InvariantCulture),
            _ => Convert.ToString(value, CultureInfo.InvariantCulture) ?? "",
        };
}

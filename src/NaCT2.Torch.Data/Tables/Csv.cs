using System.Globalization;
using System.Text;
using NaCT2.Torch.Arrays;

namespace NaCT2.Torch.Data.Tables;

/// <summary>Writes CSV in which no text can become a spreadsheet's formula.</summary>
internal static class Csv
{
    public static void Save(string path, IEnumerable<IEnumerable<object?>> rows) => Files.Write(path, stream =>
        {
            using var writer = new StreamWriter(stream, new UTF8Encoding(false), leaveOpen: true);
            Write(writer, rows);
        });

    /// <summary>Writes rows of text, numbers and nulls.</summary>
    public static void Write(TextWriter writer, IEnumerable<IEnumerable<object?>> rows)
    {
        foreach (var row in rows)
        {
            writer.Write(
                string.Join(
                    ',',
                    row.Select(cell => cell is string text ? Escaped(text) : Convert.ToString(cell, CultureInfo.InvariantCulture))
                ) + "\n"
            );
        }
    }

    private static string Escaped(string text)
    {
        text = text.TrimStart() is ['=' or '+' or '-' or '@', ..] || text is ['\t' or '\r', ..] ? "'" + text : text;
        return text.Any(",;\"\t\r\n".Contains) ? $"\"{text.Replace("\"", "\"\"", StringComparison.Ordinal)}\"" : text;
    }
}

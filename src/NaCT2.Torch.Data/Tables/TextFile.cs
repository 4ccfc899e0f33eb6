using System.Text;

namespace NaCT2.Torch.Data;

/// <summary>Reads text in the encodings that people's programs save: UTF-8, UTF-16 and Windows-1252.</summary>
internal static class TextFile
{
    private const long Largest = 1_000_000_000;

    public static string Read(string path)
    {
        using var stream = Files.Open(path);
        Require.That(
            stream.Length <= Largest,
            $"{path} has {Text.Bytes(stream.Length)}, and the limit for a text file is {Text.Bytes(Largest)}. Save the data as .npy."
        );
        var bytes = Files.ReadBytes(stream, (int)stream.Length, path).AsSpan();
        var lead = bytes[..Math.Min(bytes.Length, 512)];
        var encoding = lead switch
        {
            [0xFF, 0xFE, 0, 0, ..] => Encoding.UTF32,
            [0xFF, 0xFE, ..] or [not 0, 0, ..] => Encoding.Unicode,
            [0xFE, 0xFF, ..] or [0, not 0, ..] => Encoding.BigEndianUnicode,
            _ when System.Text.Unicode.Utf8.IsValid(bytes) => Encoding.UTF8,
            _ => Legacy(Encoding.UTF8.GetString(bytes), path),
        };
        var text = encoding.GetString(bytes).TrimStart('\uFEFF').TrimEnd('\u001A');
        Require.That(
            !text.Contains('\0', StringComparison.Ordinal),
            $"{path} is not a text file. Save a table as CSV, or an array as .npy."
        );
        return text;
    }

    /// <summary>The form in which names and labels are compared: trimmed, composed and in lower case.</summary>
    public static string Key(string name) => name.Trim().Normalize().ToLowerInvariant();

    /// <summary>Windows-1252, unless most of what is not ASCII reads as UTF-8: such a file is damaged, and would give wrong labels.</summary>
    private static Encoding Legacy(string asUtf8, string path)
    {
        const char invalid = '\uFFFD';
        var row = 1 + asUtf8.AsSpan(0, asUtf8.IndexOf(invalid, StringComparison.Ordinal)).Count('\n');
        Require.That(
            asUtf8.Count(letter => letter > 127) <= 2 * asUtf8.AsSpan().Count(invalid),
            $"{path}, row {row} has a byte that is not UTF-8, as the rest is. Save the file again in one encoding."
        );
        return CodePagesEncodingProvider.Instance.GetEncoding(1252)!;
    }
}

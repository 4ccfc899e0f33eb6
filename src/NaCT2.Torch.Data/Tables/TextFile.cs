using System.Text;

namespace NaCT2.Torch.Data;

/// <summary>Reads text in the encodings that people's programs save: UTF-8, UTF-16 and Windows-1252.</summary>
internal static class TextFile
{
    private const long Largest = 1_000_000_000;

    public static string Read(string path)
    {
        using var stream = Files.Open(path);
        Require.That(stream.Length <= Largest, $"{path} has {Text.Bytes(stream.Length)}, and the limit for a text file is {Text.Bytes(Largest)}. Save the data as .npy.");
        var bytes = Files.ReadBytes(stream, (int)stream.Length, path).AsSpan();
        var lead = bytes[..Math.Min(bytes.Length, 512)];
        var encoding = lead switch
        {
            [0xFF, 0xFE, 0, 0, ..] => Encoding.UTF32,
            [0xFF, 0xFE, ..] or [not 0, 0, ..] => Encoding.Unicode,
            [0xFE, 0xFF, ..] or [0, not 0, ..] => Encoding.BigEndianUnicode,
            _ when System.Text.Unicode.Utf8.IsValid(bytes) => Encoding.UTF8,
            _ => CodePagesEncodingProvider.Instance.GetEncoding(1252)!,
        };
        var text = encoding.GetString(bytes).TrimStart('\uFEFF').TrimEnd('\u001A');
        Require.That(!text.Contains('\0', StringComparison.Ordinal), $"{path} is not a text file. Save a table as CSV, or an array as .npy.");
        return text;
    }

    /// <summary>The form in which names and labels are compared: trimmed, composed and in lower case.</summary>
    public static string Key(string name) => name.Trim().Normalize().ToLowerInvariant();
}

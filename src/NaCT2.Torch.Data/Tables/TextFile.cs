using System.Buffers;
using System.Text;
using System.Text.Unicode;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Tables;

/// <summary>Reads text in the encodings that people's programs save: UTF-8, UTF-16 and Windows-1252.</summary>
internal static class TextFile
{
    public const long Largest = 1_000_000_000;

    /// <summary>Before the name of an encoding, this makes it hold only for a file that is not UTF-8.</summary>
    public const string Fallback = "utf-8,";
    private const int Buffer = 1 << 16;

    public static string Read(string path)
    {
        using var reader = Opener(path)();
        return reader.ReadToEnd();
    }

    /// <summary>Finds the encoding once, and gives a way to read the file as often as needed without holding it in memory.</summary>
    public static Func<TextReader> Opener(string path, string? given = null, Action<string>? note = null)
    {
        using var stream = Files.Open(path);
        KnownFormats.Refuse(path);
        Require.That(
            stream.Length <= Largest,
            $"{path} has {Text.Bytes(stream.Length)}, and the limit for a text file is {Text.Bytes(Largest)}. Save the data as .npy."
        );
        var encoding = Files.ReadBytes(stream, (int)Math.Min(stream.Length, 4), path) switch
        {
            [0xFF, 0xFE, 0, 0] => Encoding.UTF32,
            [0xFF, 0xFE, ..] or [not 0, 0, ..] => Encoding.Unicode,
            [0xFE, 0xFF, ..] or [0, not 0, ..] => Encoding.BigEndianUnicode,
            [0xEF, 0xBB, 0xBF, ..] when given is not null => Encoding.UTF8,
            _ when given?.StartsWith(Fallback, StringComparison.Ordinal) == true => IsUtf8(stream, path)
                ? Encoding.UTF8
                : Named(given[Fallback.Length..]),
            _ when given is not null => Named(given),
            _ => IsUtf8(stream, path) ? Encoding.UTF8 : Legacy(File.ReadAllText(path), path, note),
        };
        return () => new StreamReader(Files.Open(path), encoding, detectEncodingFromByteOrderMarks: false, Buffer);
    }

    private static Encoding Named(string name)
    {
        name = name.StartsWith("cp125", StringComparison.OrdinalIgnoreCase)
            ? "windows-" + name[2..]
            : name.Replace("utf8", "utf-8", StringComparison.OrdinalIgnoreCase);
        try
        {
            return (
                int.TryParse(name, out var page)
                    ? CodePagesEncodingProvider.Instance.GetEncoding(page)
                    : CodePagesEncodingProvider.Instance.GetEncoding(name)
            ) ?? Encoding.GetEncoding(name);
        }
        catch (ArgumentException)
        {
            throw new ArgumentException($"There is no encoding '{name}'. Give a name such as utf-8, windows-1251 or shift_jis.");
        }
    }

    private static bool IsUtf8(Stream stream, string path)
    {
        var (bytes, letters) = (new byte[Buffer], new char[Buffer]);
        for (stream.Position = 0; stream.Position < stream.Length;)
        {
            var block = bytes.AsSpan(0, stream.ReadAtLeast(bytes, Buffer, throwOnEndOfStream: false));
            Require.That(!block.Contains((byte)0), $"{path} is not a text file. Save a table as CSV, or an array as .npy.");
            if (
                Utf8.ToUtf16(block, letters, out var read, out _, replaceInvalidSequences: false, isFinalBlock: block.Length < Buffer)
                == OperationStatus.InvalidData
            )
            {
                return false;
            }

            stream.Position -= block.Length - read;
        }

        return true;
    }

    /// <summary>Windows-1252, unless most of what is not ASCII reads as UTF-8: such a file is damaged, and would give wrong labels.</summary>
    private static Encoding Legacy(string asUtf8, string path, Action<string>? note)
    {
        const char invalid = '\uFFFD';
        var row = 1 + asUtf8.AsSpan(0, Math.Max(0, asUtf8.IndexOf(invalid, StringComparison.Ordinal))).Count('\n');
        Require.That(
            asUtf8.Count(letter => letter > 127) <= 2 * asUtf8.AsSpan().Count(invalid),
            $"{path}, row {row} has a byte that is not UTF-8, as the rest is. Save the file again in one encoding."
        );
        note?.Invoke(
            $"{path} is not UTF-8, and is read as Windows-1252. If its text looks wrong, name its encoding, as in `Encoding = \"windows-1251\"`."
        );
        return CodePagesEncodingProvider.Instance.GetEncoding(1252)!;
    }
}

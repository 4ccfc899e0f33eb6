using System.IO.Compression;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Arrays;

/// <summary>A <c>.npz</c> file: a zip of <c>.npy</c> files.</summary>
internal sealed class NpzArchive : IDisposable
{
    private readonly ZipArchive _zip;
    private readonly string _path;
    private readonly long _fileLength;

    /// <summary>Reads from a stream that the caller disposes of.</summary>
    public NpzArchive(Stream stream, string path)
    {
        _path = path;
        _fileLength = stream.Length;
        _zip = Files.Unpacking(path, () => new ZipArchive(stream, ZipArchiveMode.Read, leaveOpen: true));
        Entries = Files.Unpacking(path, () => _zip.Entries.Select(entry => entry.FullName).ToArray());
    }

    public string[] Entries { get; }

    public string[] Keys => [.. Entries.Where(entry => entry.EndsWith(".npy", StringComparison.Ordinal)).Select(entry => entry[..^4])];

    public static bool IsArchive(Stream stream)
    {
        var isZip = stream.ReadByte() == 'P' && stream.ReadByte() == 'K';
        stream.Position = 0;
        return isZip;
    }

    /// <summary>Writes entries with a fixed date, so that equal content gives an equal file.</summary>
    /// <param name="path">The file.</param>
    /// <param name="entries">The name of each, and what writes it.</param>
    /// <param name="isSparse">Which names to compress. Other numbers hardly shrink, and would take long.</param>
    public static void Write(string path, IEnumerable<(string Name, Action<Stream> Write)> entries, Predicate<string>? isSparse = null) =>
        Files.Write(path, stream => WriteEntries(stream, entries, isSparse));

    /// <summary>Hands an entry's content, length and name to <paramref name="read"/>, and then checks its CRC.</summary>
    public T Read<T>(string entryName, Func<Stream, long, string, T> read) => Files.Unpacking(_path, () => ReadEntry(entryName, read));

    public void Dispose() => _zip.Dispose();

    private static void WriteEntries(Stream stream, IEnumerable<(string Name, Action<Stream> Write)> entries, Predicate<string>? isSparse)
    {
        using var zip = new ZipArchive(stream, ZipArchiveMode.Create, leaveOpen: true);
        foreach (var (name, write) in entries)
        {
            var entry = zip.CreateEntry(name, isSparse?.Invoke(name) == true ? CompressionLevel.Fastest : CompressionLevel.NoCompression);
            entry.LastWriteTime = new DateTimeOffset(2000, 1, 1, 0, 0, 0, TimeSpan.Zero);
            using var content = entry.Open();
            write(content);
        }
    }

    private T ReadEntry<T>(string entryName, Func<Stream, long, string, T> read)
    {
        var entry = _zip.GetEntry(entryName) ?? throw new ArgumentException(Files.Damaged(_path, $"{entryName} is missing"));
        Require.That(
            entry.CompressedLength <= _fileLength && entry.Length <= entry.CompressedLength * Files.LargestInflation,
            Files.Damaged(_path, $"{entryName} claims {Text.Bytes(entry.Length)}, more than the file can hold")
        );
        Files.CheckLimit(entry.Length, _path);

        using var content = entry.Open();
        using var summed = new Crc32Stream(content);
        var result = read(summed, entry.Length, $"{_path} ({entryName})");

        // The checksum also covers whatever the reader left.
        summed.CopyTo(Stream.Null);
        Require.That(summed.Checksum == entry.Crc32, Files.Damaged(_path, $"{entryName} fails its checksum"));
        return result;
    }
}

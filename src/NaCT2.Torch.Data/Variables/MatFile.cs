using System.IO.Compression;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Variables;

/// <summary>A MATLAB file of level 5, which versions 5 to 7 write: a header, and then each variable, compressed or not.</summary>
internal sealed class MatFile
{
    private const int HeaderSize = 128;
    private const int Compressed = 15;
    private const int MostVariables = 100_000;

    private readonly Stream _file;
    private readonly string _path;
    private readonly bool _bigEndian;

    /// <summary>Reads from a stream that the caller disposes of.</summary>
    public MatFile(Stream file, string path)
    {
        (_file, _path, _bigEndian) = (file, path, Files.ReadBytes(file, HeaderSize, path)[^2] == 'M');
        List<(string Name, Func<Variable> Open)> variables = [];
        for (var (next, count) = ((long)HeaderSize, 0); next < file.Length; count++)
        {
            Require.That(count < MostVariables, $"{path} has over {MostVariables} variables. Save the samples as one array.");
            var start = file.Position = next;
            var (type, size) = new MatReader(file, _bigEndian, path).Tag(file.Length);
            next = file.Position + size;
            T At<T>(bool whole, Func<MatReader, MatHeader, T> read) => Read(start, type == Compressed ? size : null, whole, read);

            // MATLAB keeps the insides of its objects in a last variable that has no name.
            var header = At(whole: false, (_, own) => own);
            var variable = new Lazy<Variable>(() =>
                header.NumberType is { } numbers
                    ? new NumberArray(header.Shape, numbers, target => At(whole: true, (reader, own) => reader.Numbers(own, target)))
                    : header.Refusal ?? At(whole: true, (reader, own) => reader.Content(own))
            );
            variables.AddRange(header.Name.Length == 0 ? [] : [(header.Name, () => variable.Value)]);
        }

        Root = new Structure('.', () => [.. variables]);
    }

    public Structure Root { get; }

    public static bool IsMat(string path) =>
        Files.Start(path, HeaderSize) is { Length: HeaderSize } start
        && start is [.., 0, 1, (byte)'I', (byte)'M'] or [.., 1, 0, (byte)'M', (byte)'I'];

    /// <summary>Reads the variable at <paramref name="start"/>. If it is compressed and read whole, its checksum is verified.</summary>
    private T Read<T>(long start, long? packedSize, bool whole, Func<MatReader, MatHeader, T> read) => Files.Unpacking(_path, () =>
        {
            _file.Position = start + (packedSize is null ? 0 : 8);
            using var unpacked = packedSize is { } size ? new ZLibStream(new Slice(_file, size), CompressionMode.Decompress) : null;
            using var stream = unpacked is null
                ? new Slice(_file, _file.Length - start)
                : new Slice(new BufferedStream(unpacked), long.MaxValue);
            var reader = new MatReader(stream, _bigEndian, _path);
            var header = reader.Header(packedSize * Files.LargestInflation ?? _file.Length - start);
            var result = read(reader, header);
            if (whole && unpacked is not null)
            {
                reader.SkipTo(header.End, mayEnd: true);
                Require.That(
                    stream.Read(new byte[8]) < 8 && stream.ReadByte() < 0,
                    Files.Damaged(_path, $"{header.Name} unpacks to more than it claims")
                );
            }

            return result;
        });

    /// <summary>The next bytes of another stream, with positions from 0.</summary>
    private sealed class Slice(Stream inner, long length) : ReadingStream
    {
        protected override int Take(Span<byte> buffer) => inner.Read(buffer[..(int)Math.Min(buffer.Length, length - Consumed)]);
    }
}

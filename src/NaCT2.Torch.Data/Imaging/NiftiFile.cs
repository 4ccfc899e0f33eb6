using System.IO.Compression;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Imaging;

/// <summary>A NIfTI file whose header has been checked. Its values are read when they are asked for, and nothing stays open.</summary>
internal sealed class NiftiFile
{
    // Scaled values take twice the memory in float64, which only a small image is given.
    private const long MostValuesInDouble = 1 << 25;

    // In a gzip header, the flag of bgzip and others that write a file as many members.
    private const int HasExtraField = 4;

    private readonly string _path;
    private readonly bool _mayBeCut;

    public NiftiFile(string path)
    {
        using var file = Files.Open(path);
        var start = Files.Start(path, 4);
        (_path, IsPacked) = (path, start is [0x1F, 0x8B, _, _]);
        Header = Files.Unpacking(path, () =>
        {
            using var unpacked = Unpacked(file);
            return NiftiHeader.Read(unpacked ?? (Stream)file, file.Length * (IsPacked ? Files.LargestInflation : 1), path);
        });
        _mayBeCut = IsPacked && (start[3] & HasExtraField) == 0 && LastMemberLength(file) != (uint)End;
    }

    public NiftiHeader Header { get; }

    public bool IsPacked { get; }

    /// <summary>The type that holds the values, once they are scaled.</summary>
    public ScalarType Type =>
        !Header.IsScaled ? Header.Type.TensorType
        : Header.Shape.Product() <= MostValuesInDouble || Header.Type.Size == 8 ? float64
        : float32;

    private long End => Header.DataStart + (Header.Shape.Product() * Header.Type.Size);

    public static bool IsNifti(string path) =>
        path.EndsWith(".nii", StringComparison.OrdinalIgnoreCase) || path.EndsWith(".nii.gz", StringComparison.OrdinalIgnoreCase);

    /// <summary>Refuses a packed file that was cut short. Only one whose trailer does not give the expected length has to be read for that.</summary>
    public void CheckWhole()
    {
        if (_mayBeCut)
        {
            Visit(stream =>
            {
                const int piece = 1 << 16;
                for (var left = End - Header.DataStart; left > 0; left -= piece)
                {
                    Files.Unpacking(_path, () => Files.ReadBytes(stream, (int)Math.Min(left, piece), _path));
                }
            });
        }
    }

    /// <summary>The image with the file's own axes.</summary>
    public Tensor Read()
    {
        using var scope = NewDisposeScope();
        Files.CheckLimit((double)Header.Shape.Product() * Type.ElementSize(), _path);
        var values = LargeArrays.Empty([.. Header.Shape.Reverse()], Type, CPU).ReverseAxes();
        ReadInto(values);
        return scope.MoveToOuter(values);
    }

    /// <summary>Fills a tensor of the image's shape, give or take axes of length one.</summary>
    public void ReadInto(Tensor target) => Visit(stream => Fill(stream, target));

    /// <summary>Fills one volume of a 4-D file that is not packed.</summary>
    public void ReadVolume(long volume, Tensor target)
    {
        using var file = Files.Open(_path);
        file.Position = Header.DataStart + (volume * target.NumberOfElements * Header.Type.Size);
        Fill(file, target);
    }

    /// <summary>Fills <paramref name="buffer"/> with each volume in turn, and hands its number to <paramref name="use"/>.</summary>
    public void EachVolume(Tensor buffer, Action<long> use) =>
        Visit(stream =>
        {
            for (var volume = 0L; volume < Header.Shape.Product() / buffer.NumberOfElements; volume++)
            {
                Fill(stream, buffer);
                use(volume);
            }
        });

    private Tensor Fill(Stream stream, Tensor target)
    {
        using var scope = NewDisposeScope();
        var stored = target.dtype == Header.Type.TensorType ? target : LargeArrays.Empty(target.Sizes(), Header.Type.TensorType, CPU);
        Files.Unpacking(_path, () =>
        {
            Header.Type.ReadInto(stream, stored.ReverseAxes(), _path);
            return stored;
        });
        if (!ReferenceEquals(stored, target))
        {
            target.copy_(stored);
        }

        if (Header.IsScaled)
        {
            target.mul_(Host.Upload([Header.Slope], CPU).squeeze()).Accumulate(Host.Upload([Header.Shift], CPU).squeeze());
        }

        return target;
    }

    /// <summary>Hands over a stream at the first value, from which all values must be read.</summary>
    private void Visit(Action<Stream> read)
    {
        using var file = Files.Open(_path);
        using var unpacked = Unpacked(file);
        var stream = unpacked ?? (Stream)file;
        Files.Unpacking(_path, () => NiftiHeader.Read(stream, long.MaxValue, _path));
        read(stream);
        if (unpacked is not null)
        {
            Files.Unpacking(_path, () => CheckTrailer(file, unpacked));
        }
    }

    private GZipStream? Unpacked(Stream file) => IsPacked ? new GZipStream(file, CompressionMode.Decompress, leaveOpen: true) : null;

    // GZipStream checks the CRC of each trailer that it meets, but ends in silence where its input does.
    private long CheckTrailer(Stream file, Stream unpacked)
    {
        var (buffer, total) = (new byte[4096], End);
        while (unpacked.Read(buffer) is > 0 and var count)
        {
            total += count;
        }

        var length = LastMemberLength(file);
        Require.That(length == (uint)total || (length < End && total == End), Files.Damaged(_path, "it fails its checksum"));
        return total;
    }

    private uint LastMemberLength(Stream file)
    {
        file.Position = file.Length - 4;
        return BitConverter.ToUInt32(Files.ReadBytes(file, 4, _path));
    }
}

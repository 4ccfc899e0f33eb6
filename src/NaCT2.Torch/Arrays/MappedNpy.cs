using System.IO.MemoryMappedFiles;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Arrays;

/// <summary>A <c>.npy</c> file from which blocks of samples are copied. Nothing stays open.</summary>
internal sealed class MappedNpy
{
    private readonly string _path;
    private readonly FileStamp _stamp;

    public MappedNpy(string path)
    {
        using var stream = Files.Open(path);
        Require.That(!NpzArchive.IsArchive(stream), $"{path} is an archive, which cannot be mapped. Save the samples with numpy.save.");
        (_path, Header) = (Path.GetFullPath(path), NpyHeader.Read(stream, stream.Length, path));
        _stamp = new FileStamp(path);
        Header.Type.CheckNumbers(path);
    }

    public NpyHeader Header { get; }

    /// <summary>Whether the file holds its samples one after another, just as a tensor would.</summary>
    public bool IsPlain => Header is { FortranOrder: false, Type: { Kind: 'f' or 'i', BigEndian: false, Size: <= 8 } };

    /// <summary>[count, …shape], on the CPU.</summary>
    public Tensor Read(long first, long count) => _stamp.Guard(() => Whole(first, count));

    /// <inheritdoc cref="Stretches" />
    public Tensor Read(long first, long count, long[] shape, (long From, int To, int Count)[] runs) =>
        _stamp.Guard(() => Stretches(first, count, shape, runs));

    private Tensor Whole(long first, long count)
    {
        long samples = Header.Shape[0],
            entries = Header.Shape[1..].Product(),
            size = Header.Type.Size;
        if (!Header.FortranOrder)
        {
            using var stream = Files.Open(_path);
            stream.Position = Header.DataStart + (first * entries * size);
            return Header.Type.Read(stream, [count, .. Header.Shape[1..]], fortranOrder: false, _path);
        }

        // In Fortran order a block is a short run in each entry's column.
        using var file = Open();
        using var whole = file.CreateViewStream(0, 0, MemoryMappedFileAccess.Read);
        var runs = new byte[count * entries * size];
        for (long entry = 0; entry < entries; entry++)
        {
            whole.Position = Header.DataStart + (((entry * samples) + first) * size);
            whole.ReadExactly(runs, (int)(entry * count * size), (int)(count * size));
        }

        return Header.Type.Read(new MemoryStream(runs), [count, .. Header.Shape[1..]], fortranOrder: true, _path);
    }

    /// <summary>[count, …<paramref name="shape"/>], with zeros but for the given stretches of each sample. Nothing else is read.</summary>
    /// <param name="first">The first sample.</param>
    /// <param name="count">How many.</param>
    /// <param name="shape">The shape that each gets.</param>
    /// <param name="runs">Where each stretch begins in the file's sample and in the result's, and its length.</param>
    private unsafe Tensor Stretches(long first, long count, long[] shape, (long From, int To, int Count)[] runs)
    {
        var (size, result) = (Header.Type.Size, zeros([count, .. shape], Header.Type.TensorType, CPU));
        long stride = Header.Shape[1..].Product() * size,
            length = shape.Product() * size;
        using var file = Open();
        using var view = file.CreateViewAccessor(Header.DataStart + (first * stride), count * stride, MemoryMappedFileAccess.Read);
        byte* from = (byte*)view.SafeMemoryMappedViewHandle.DangerousGetHandle() + view.PointerOffset,
            to = (byte*)result.Address();
        for (long sample = 0; sample < count; sample++, from += stride, to += length)
        {
            foreach (var run in runs)
            {
                Buffer.MemoryCopy(from + (run.From * size), to + ((long)run.To * size), (long)run.Count * size, (long)run.Count * size);
            }
        }

        return result;
    }

    private MemoryMappedFile Open()
    {
        var stream = Files.Open(_path);
        try
        {
            Files.CheckSize(Header.Shape, Header.Type.Size, stream.Length - Header.DataStart, _path);
            return MemoryMappedFile.CreateFromFile(
                stream,
                null,
                0,
                MemoryMappedFileAccess.Read,
                HandleInheritability.None,
                leaveOpen: false
            );
        }
        catch
        {
            stream.Dispose();
            throw;
        }
    }
}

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
        _path = Path.GetFullPath(path);
        Header = NpyHeader.Read(stream, stream.Length, path);
        _stamp = new FileStamp(path);
        Header.Type.CheckNumbers(path);
    }

    public NpyHeader Header { get; }

    /// <summary>Whether the file holds its samples one after another, just as a tensor would.</summary>
    public bool IsPlain => Header is { FortranOrder: false, Type: { Kind: 'f' or 'i', BigEndian: false, Size: <= 8 } };

    private long[] SampleShape => Header.Shape[1..];

    private long SampleBytes => SampleShape.Product() * Header.Type.Size;

    /// <summary>[count, …shape], on the CPU.</summary>
    public Tensor Read(long first, long count) =>
        _stamp.Guard(() => Header.FortranOrder ? ReadInFortranOrder(first, count) : ReadInCOrder(first, count));

    /// <summary>[count, …<paramref name="shape"/>], with zeros but for the given runs of each sample. Nothing else is read.</summary>
    /// <param name="first">The first sample.</param>
    /// <param name="count">How many.</param>
    /// <param name="shape">The shape that each gets.</param>
    /// <param name="runs">Where each run of entries begins in the file's sample and in the result's, and its length.</param>
    public Tensor Read(long first, long count, long[] shape, (long From, int To, int Count)[] runs) =>
        _stamp.Guard(() => ReadRuns(first, count, shape, runs));

    private Tensor ReadInCOrder(long first, long count)
    {
        using var stream = Files.Open(_path);
        stream.Position = Header.DataStart + (first * SampleBytes);
        return Header.Type.Read(stream, [count, .. SampleShape], fortranOrder: false, _path);
    }

    /// <summary>In Fortran order a block of samples is a short run in each entry's column.</summary>
    private Tensor ReadInFortranOrder(long first, long count)
    {
        var samples = Header.Shape[0];
        var entries = SampleShape.Product();
        var valueBytes = Header.Type.Size;
        var runBytes = count * valueBytes;

        using var file = Open();
        using var view = file.CreateViewStream(0, 0, MemoryMappedFileAccess.Read);
        var block = new byte[entries * runBytes];
        for (long entry = 0; entry < entries; entry++)
        {
            view.Position = Header.DataStart + (((entry * samples) + first) * valueBytes);
            view.ReadExactly(block, (int)(entry * runBytes), (int)runBytes);
        }

        return Header.Type.Read(new MemoryStream(block), [count, .. SampleShape], fortranOrder: true, _path);
    }

    private unsafe Tensor ReadRuns(long first, long count, long[] shape, (long From, int To, int Count)[] runs)
    {
        long valueBytes = Header.Type.Size;
        var sourceStride = SampleBytes;
        var targetStride = shape.Product() * valueBytes;
        var result = zeros([count, .. shape], Header.Type.TensorType, CPU);

        using var file = Open();
        var start = Header.DataStart + (first * sourceStride);
        using var view = file.CreateViewAccessor(start, count * sourceStride, MemoryMappedFileAccess.Read);
        var source = (byte*)view.SafeMemoryMappedViewHandle.DangerousGetHandle() + view.PointerOffset;
        var target = (byte*)result.Address();
        for (long sample = 0; sample < count; sample++)
        {
            foreach (var run in runs)
            {
                var runBytes = run.Count * valueBytes;
                Buffer.MemoryCopy(source + (run.From * valueBytes), target + (run.To * valueBytes), runBytes, runBytes);
            }

            source += sourceStride;
            target += targetStride;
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

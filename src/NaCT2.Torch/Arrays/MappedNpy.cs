using System.IO.MemoryMappedFiles;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Arrays;

/// <summary>A <c>.npy</c> file from which blocks of samples are copied. Only the block in hand is mapped, and nothing stays open.</summary>
internal sealed class MappedNpy
{
    private readonly string _path;

    public MappedNpy(string path)
    {
        using var stream = Files.Open(path);
        Require.That(!NpzArchive.IsArchive(stream), $"{path} is an archive, which cannot be mapped. Save the samples with numpy.save.");
        (_path, Header) = (Path.GetFullPath(path), NpyHeader.Read(stream, stream.Length, path));
        Require.That(!Header.Type.IsText, $"{path} holds text where numbers are needed. Save them with array.astype(float).");
    }

    public NpyHeader Header { get; }

    /// <summary>[count, …shape], on the CPU.</summary>
    public Tensor Read(long first, long count)
    {
        long samples = Header.Shape[0],
            entries = Header.Shape[1..].Product(),
            size = Header.Type.Size;
        using var stream = Files.Open(_path);
        Files.CheckSize(Header.Shape, Header.Type.Size, stream.Length - Header.DataStart, _path);
        using var file = MemoryMappedFile.CreateFromFile(
            stream,
            null,
            0,
            MemoryMappedFileAccess.Read,
            HandleInheritability.None,
            leaveOpen: true
        );
        if (!Header.FortranOrder)
        {
            using var block = file.CreateViewStream(
                Header.DataStart + (first * entries * size),
                count * entries * size,
                MemoryMappedFileAccess.Read
            );
            return Header.Type.Read(block, [count, .. Header.Shape[1..]], fortranOrder: false, _path);
        }

        // In Fortran order a block is a short run in each entry's column.
        using var whole = file.CreateViewStream(0, 0, MemoryMappedFileAccess.Read);
        var runs = new byte[count * entries * size];
        for (long entry = 0; entry < entries; entry++)
        {
            whole.Position = Header.DataStart + (((entry * samples) + first) * size);
            whole.ReadExactly(runs, (int)(entry * count * size), (int)(count * size));
        }

        return Header.Type.Read(new MemoryStream(runs), [count, .. Header.Shape[1..]], fortranOrder: true, _path);
    }
}

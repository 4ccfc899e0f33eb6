using System.Buffers;
using System.IO.Compression;
using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;
using PureHDF;
using PureHDF.Filters;
using PureHDF.VOL.Native;

namespace NaCT2.Torch.Data;

/// <summary>Reads the values of one HDF5 data set: straight from the file, or chunk by chunk on all cores.</summary>
internal sealed class Hdf5Values
{
    private const ushort Lzf = 32000;
    private const int LargestChunk = 1 << 30;
    private const int MostFilters = 4;

    private readonly NativeDataset _dataset;
    private readonly long[] _shape;
    private readonly FileStream _file;
    private readonly string _path;

    // Asking the stream for these would move its buffer while another thread reads through it.
    private readonly (SafeFileHandle Handle, long Length) _whole;

    /// <summary>Checks the shape, as the file has it, against the size of the file.</summary>
    public Hdf5Values(NativeDataset dataset, long[] shape, FileStream file, string path)
    {
        (_dataset, _shape, _file, _path) = (dataset, shape, file, path);
        _whole = (file.SafeFileHandle, file.Length);
        Files.CheckSize(shape, dataset.Type.Size, file.Length * Files.LargestInflation, path);
    }

    private bool IsChunked => _dataset.Layout.Class == H5DataLayoutClass.Chunked;

    /// <param name="type">How the values are stored.</param>
    /// <param name="target">Has the file's axes, and any strides.</param>
    /// <param name="beforeLookup">Called before each chunk is looked up.</param>
    public Tensor Fill(StoredType type, Tensor target, Action beforeLookup)
    {
        if (IsChunked)
        {
            FillByChunks(type, target, beforeLookup);
        }
        else if (_dataset.Layout.Class == H5DataLayoutClass.Compact)
        {
            Files.CheckSize(_shape, type.Size, ushort.MaxValue, _path);
            type.ReadInto(new MemoryStream(_dataset.Read<byte[]>()), target, _path);
        }
        else
        {
            _file.Position = Hdf5Structure.Position(_dataset)
                ?? throw new ArgumentException($"{_path} has an array whose values were never written. Write the file again.");
            Files.CheckSize(_shape, type.Size, _file.Length - _file.Position, _path);
            type.ReadInto(_file, target, _path);
        }

        return target;
    }

    /// <summary>PureHDF decodes strings. Their chunks are unpacked here first, so that it meets only sound ones.</summary>
    public string[] Texts()
    {
        Files.CheckSize(_shape, _dataset.Type.Size, LargestChunk, _path);
        if (IsChunked)
        {
            var (counts, find, filters) = (ChunkCounts(), Hdf5Structure.Chunks(_dataset), Hdf5Structure.Filters(_dataset));
            foreach (
                var chunk in Enumerable
                    .Range(0, (int)counts.Product())
                    .Select(number => find(Modes.Unravel(number, counts)))
                    .Where(chunk => chunk.Position is not null)
            )
            {
                Unpack(chunk, filters, _ => { });
            }
        }

        return _shape.Contains(0) ? [] : [.. _dataset.Read<string?[]>().Select(text => text ?? "")];
    }

    private long[] ChunkCounts()
    {
        var sizes = _dataset.Layout.Chunks;
        Require.That(
            sizes.Length == _shape.Length
                && sizes.Aggregate((double)_dataset.Type.Size, (product, size) => product * size) is > 0 and <= LargestChunk,
            Files.Damaged(_path, "an array's chunks do not fit it")
        );
        return [.. _shape.Zip(sizes, (whole, size) => (whole + (long)size - 1) / (long)size)];
    }

    private void FillByChunks(StoredType type, Tensor target, Action beforeLookup)
    {
        long[] counts = ChunkCounts(),
            sizes = [.. _dataset.Layout.Chunks.Select(size => (long)size)];
        Require.That(counts.Product() <= _file.Length, Files.Damaged(_path, "an array claims more chunks than the file can hold"));
        var (find, filters, gate) = (Hdf5Structure.Chunks(_dataset), Hdf5Structure.Filters(_dataset), new Lock());
        var unwritten = type.Read(
            new MemoryStream(_dataset.FillValue.Value is { Length: > 0 } value ? value : new byte[type.Size]),
            [1],
            fortranOrder: false,
            _path
        );
        Workers.For(checked((int)counts.Product()), CPU, number =>
        {
            var place = Modes.Unravel(number, counts);
            (long? Position, long Size, uint Skipped) chunk;
            lock (gate)
            {
                beforeLookup();
                chunk = find(place);
            }

            // Chunks at the edges are stored whole.
            var corner = place.Zip(sizes, (index, size) => index * size).ToArray();
            long[] used = [.. sizes.Select((size, axis) => Math.Min(size, _shape[axis] - corner[axis]))];
            Tensor Part(Tensor whole, long[] from) =>
                used.Index()
                    .Aggregate(whole, (part, axis) =>
                        part.size(axis.Index) == axis.Item ? part : part.narrow(axis.Index, from[axis.Index], axis.Item)
                    );
            if (chunk.Position is null)
            {
                Part(target, corner).copy_(unwritten);
                return;
            }

            Unpack(chunk, filters, bytes =>
                Part(target, corner).copy_(Part(type.Read(bytes, sizes, fortranOrder: false, _path), new long[sizes.Length]))
            );
        });
    }

    /// <summary>Undoes the filters, last first. No step may give much more than a chunk's size.</summary>
    private void Unpack((long? Position, long Size, uint Skipped) chunk, (ushort Id, uint[] Parameters)[] filters, Action<Stream> use)
    {
        var whole = (int)_dataset.Layout.Chunks.Aggregate((ulong)_dataset.Type.Size, (product, size) => product * size);
        var size = filters.Length == 0 ? whole : chunk.Size;
        Require.That(
            filters.Length <= MostFilters && size <= _whole.Length - chunk.Position && whole <= size * Files.LargestInflation * 8,
            Files.Damaged(_path, "a chunk claims more than the file holds")
        );
        List<byte[]> rented = [];
        ArraySegment<byte> Rent(long count)
        {
            rented.Add(ArrayPool<byte>.Shared.Rent(checked((int)count)));
            return new(rented[^1], 0, (int)count);
        }

        Memory<byte> bytes = Rent(size);
        RandomAccess.Read(_whole.Handle, bytes.Span, chunk.Position!.Value);
        foreach (var (_, (id, parameters)) in filters.Index().Where(filter => (chunk.Skipped >> filter.Index & 1) == 0).Reverse())
        {
            var info = new FilterInfo(H5FilterFlags.Decompress, parameters, whole, bytes);
            bytes = id switch
            {
                DeflateFilter.Id => Inflated(bytes, Rent(whole + 64)),
                Lzf => FromLzf(bytes.Span, Rent(whole + 64)),
                ShuffleFilter.Id => new ShuffleFilter().Filter(info),
                Fletcher32Filter.Id => new Fletcher32Filter().Filter(info),
                _ => throw new ArgumentException(
                    $"{_path} is packed with HDF5 filter {id}, which cannot be read. Repack it: h5repack -f GZIP=1 {_path} out.h5"
                ),
            };
        }

        Require.That(bytes.Length == whole, Files.Damaged(_path, "a chunk unpacks to another size than it claims"));
        use(AsStream(bytes));
        rented.ForEach(array => ArrayPool<byte>.Shared.Return(array));
    }

    private static MemoryStream AsStream(Memory<byte> bytes) =>
        MemoryMarshal.TryGetArray<byte>(bytes, out var array) ? new(array.Array!, array.Offset, array.Count) : new(bytes.ToArray());

    private static Memory<byte> Inflated(Memory<byte> packed, Memory<byte> target)
    {
        using var stream = new ZLibStream(AsStream(packed), CompressionMode.Decompress);
        return target[..stream.ReadAtLeast(target.Span, target.Length, throwOnEndOfStream: false)];
    }

    /// <summary>h5py's LZF: a byte below 32 counts literals, and any other gives the length and distance of a copy.</summary>
    private static Memory<byte> FromLzf(ReadOnlySpan<byte> packed, Memory<byte> target)
    {
        var output = target.Span;
        int read = 0,
            written = 0;
        while (read < packed.Length)
        {
            int control = packed[read++];
            if (control < 32)
            {
                packed.Slice(read, control + 1).CopyTo(output[written..]);
                (read, written) = (read + control + 1, written + control + 1);
                continue;
            }

            var end = written + 2 + (control >> 5 == 7 ? 7 + packed[read++] : control >> 5);
            for (var distance = ((control & 31) << 8) + packed[read++] + 1; written < end; written++)
            {
                output[written] = output[written - distance];
            }
        }

        return target[..written];
    }
}

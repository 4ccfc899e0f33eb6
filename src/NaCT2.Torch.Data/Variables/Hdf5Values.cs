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

namespace NaCT2.Torch.Data.Variables;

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
    /// <param name="axis">An axis of which the target may have only a range.</param>
    /// <param name="first">Where that range begins.</param>
    public Tensor Fill(StoredType type, Tensor target, Action beforeLookup, int axis = 0, long first = 0)
    {
        if (IsChunked)
        {
            FillByChunks(type, target, beforeLookup, [.. _shape.Select((_, own) => own == axis ? first : 0)]);
        }
        else if (_dataset.Layout.Class == H5DataLayoutClass.Compact)
        {
            Files.CheckSize(_shape, type.Size, ushort.MaxValue, _path);
            type.ReadRange(new MemoryStream(_dataset.Read<byte[]>()), _shape, axis, first, target, _path);
        }
        else
        {
            _file.Position = Hdf5Structure.Position(_dataset)
                ?? throw new ArgumentException($"{_path} has an array whose values were never written. Write the file again.");
            Files.CheckSize(_shape, type.Size, _file.Length - _file.Position, _path);
            type.ReadRange(_file, _shape, axis, first, target, _path);
        }

        return target;
    }

    /// <summary>How many positions along an axis are read for the sake of one.</summary>
    public long Grain(int axis) =>
        IsChunked ? (long)_dataset.Layout.Chunks[axis]
        : axis == 0 ? 1
        : _shape[axis];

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

    private void FillByChunks(StoredType type, Tensor target, Action beforeLookup, long[] start)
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
        long[] end = [.. start.Zip(target.Sizes(), (first, count) => first + count)],
            firstChunk = [.. start.Zip(sizes, (first, size) => first / size)],
            touched = [.. end.Select((last, axis) => ((last - 1) / sizes[axis]) - firstChunk[axis] + 1)];
        Workers.For(checked((int)touched.Product()), CPU, number =>
        {
            long[] place = [.. Modes.Unravel(number, touched).Zip(firstChunk, (own, first) => own + first)];
            (long? Position, long Size, uint Skipped) chunk;
            lock (gate)
            {
                beforeLookup();
                chunk = find(place);
            }

            // Chunks at the edges are stored whole.
            long[] corner = [.. place.Zip(sizes, (index, size) => index * size)],
                from = [.. corner.Zip(start, Math.Max)],
                used = [.. sizes.Select((size, axis) => Math.Min(corner[axis] + size, end[axis]) - from[axis])];
            Tensor Part(Tensor whole, long[] origin) =>
                used.Index()
                    .Aggregate(whole, (part, axis) =>
                        part.size(axis.Index) == axis.Item
                            ? part
                            : part.narrow(axis.Index, from[axis.Index] - origin[axis.Index], axis.Item)
                    );
            if (chunk.Position is null)
            {
                Part(target, start).copy_(unwritten);
                return;
            }

            Unpack(chunk, filters, bytes => Part(target, start).copy_(Part(type.Read(bytes, sizes, fortranOrder: false, _path), corner)));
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

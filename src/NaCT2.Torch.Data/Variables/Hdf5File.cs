using System.Runtime.CompilerServices;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;
using PureHDF;
using PureHDF.VOL.Native;

namespace NaCT2.Torch.Data.Variables;

/// <summary>An HDF5 file, or a MATLAB 7.3 or NetCDF-4 file, which is one. Nothing outside the file is ever opened.</summary>
internal sealed class Hdf5File : IDisposable
{
    private const int MostLinksInARow = 16;
    private const int MostCells = 1_000_000;

    private static readonly string[] MatlabNumbers =
    [
        "double",
        "single",
        "int8",
        "uint8",
        "int16",
        "uint16",
        "int32",
        "uint32",
        "int64",
        "uint64",
        "logical",
    ];
    private static readonly Unreadable Elsewhere = new(
        "a link to data outside the file",
        "Such links are not followed. Name the other file itself, or copy the data into this one"
    );

    private readonly FileStream _stream;
    private readonly Guard _guard;
    private readonly string _path;
    private readonly NativeFile _file;
    private readonly bool _isMatlab;
    private readonly FileStamp _stamp;
    private readonly Lock _reading = new();
    private int _linksInARow;

    /// <summary>Reads from a stream that the caller disposes of.</summary>
    public Hdf5File(FileStream stream, string path)
    {
        (_stream, _guard, _path, _isMatlab) = (stream, new Guard(stream), path, IsMatlab(path));
        _stamp = new FileStamp(path);
        _file = Parsed(() => H5File.Open(_guard, leaveOpen: true));
        Root = Group(_file, _isMatlab ? '.' : '/');
    }

    public Structure Root { get; }

    private static ReadOnlySpan<byte> Signature => [0x89, (byte)'H', (byte)'D', (byte)'F', 13, 10, 26, 10];

    /// <summary>The signature stands first, or after a block of the writer's own.</summary>
    public static bool IsHdf5(string path) =>
        Files.Start(path, 4096 + 8) is var start
        && ((int[])[0, 512, 1024, 2048, 4096]).Any(at => at < start.Length && start.AsSpan(at).StartsWith(Signature));

    public static bool IsMatlab(string path) => Files.Start(path, 6).AsSpan().SequenceEqual("MATLAB"u8);

    public void Dispose()
    {
        _file.Dispose();
        _guard.Dispose();
    }

    private Structure Group(NativeGroup group, char separator)
    {
        Structure? own = null;
        var members = new Lazy<(string, Func<Variable>)[]>(
            () =>
                [
                    .. Parsed(() => Hdf5Structure.Links(group))
                        .Where(link => link.Name is not ("#refs#" or "#subsystem#"))
                        .Select(link => (link.Name, (Func<Variable>)(() => Follow(link, own!)))),
                ],
            LazyThreadSafetyMode.PublicationOnly
        );
        return own = new Structure(separator, () => members.Value);
    }

    private Variable Follow(Hdf5Link link, Structure parent)
    {
        if (link.Target is not { } target)
        {
            return link.Address is { } address ? At(address) : Elsewhere;
        }

        try
        {
            return (_linksInARow++ < MostLinksInARow ? (target.StartsWith('/') ? Root : parent).Find(target) : null)
                ?? new Unreadable("a link that leads nowhere", "Name the array itself");
        }
        finally
        {
            _linksInARow--;
        }
    }

    private Variable At(ulong address) =>
        Parsed(() =>
        {
            var found = Hdf5Structure.At(_file, address);
            var matlabClass = found.AttributeExists("MATLAB_class") ? found.Attribute("MATLAB_class").Read<string>() : null;
            return found switch
            {
                _ when found.AttributeExists("MATLAB_sparse") => Unreadable.Sparse,
                _ when matlabClass is not (null or "struct" or "cell" or "char" or "canonical empty")
                        && !MatlabNumbers.Contains(matlabClass) => Unreadable.MatlabObject,
                NativeGroup group => Group(group, matlabClass is null ? '/' : '.'),
                _ when found.AttributeExists("MATLAB_empty") => new NumberArray([0, 0], float64, _ => { }),
                NativeDataset dataset => Dataset(dataset, matlabClass),
                _ => new Unreadable("a named type", "Name an array"),
            };
        });

    private Variable Dataset(NativeDataset dataset, string? matlabClass)
    {
        if (dataset.Layout.Class == H5DataLayoutClass.VirtualStorage || Hdf5Structure.IsStoredElsewhere(dataset))
        {
            return Elsewhere;
        }

        // MATLAB's first axis is the fastest, and so the last in the file.
        var isReversed = _isMatlab || matlabClass is not null;
        long[] stored =
            dataset.Space.Type == H5DataspaceType.Null ? [0] : [.. dataset.Space.Dimensions.Select(size => checked((long)size))];
        long[] shape = isReversed ? [.. stored.Reverse()] : stored;
        var values = new Hdf5Values(dataset, stored, _stream, _path);
        int InFile(int axis) => isReversed ? shape.Length - 1 - axis : axis;
        void Fill(StoredType type, int axis, long first, Tensor target)
        {
            lock (_reading)
            {
                _stamp.Guard(() => Parsed(() => values.Fill(type, isReversed ? target.ReverseAxes() : target, _guard.Renew, axis, first)));
            }
        }

        NumberArray Numbers(StoredType type) =>
            new(shape, matlabClass == "logical" ? @bool : type.TensorType, target => Fill(type, 0, 0, target))
            {
                Parts = new PartReader(
                    (axis, first, target) => Fill(type, InFile(axis), first, target),
                    axis => values.Grain(InFile(axis))
                ),
            };

        var (bigEndian, exponent) = Hdf5Structure.NumberFormat(dataset);
        var type = dataset.Type.Class == H5DataTypeClass.Enumerated ? dataset.Type.Enumeration.BaseType : dataset.Type;
        switch (type.Class)
        {
            case H5DataTypeClass.FixedPoint when type.Size is 1 or 2 or 4 or 8:
                var integers = Numbers(new StoredType(type.FixedPoint.IsSigned ? 'i' : 'u', type.Size, bigEndian));
                return matlabClass == "char" && shape.Length > 0 ? TextArray.OfLetters(integers, _path)
                    : dataset.Type.Class == H5DataTypeClass.Enumerated
                        ? integers with
                        {
                            Levels = Hdf5Structure.Levels(dataset, type.FixedPoint.IsSigned, bigEndian),
                        }
                    : PackedValues.Unpacked(integers, dataset, _path);
            case H5DataTypeClass.FloatingPoint when (type.Size, (int?)exponent) is (2, 5) or (4, 8) or (8, 11):
                return PackedValues.Unpacked(Numbers(new StoredType('f', type.Size, bigEndian)), dataset, _path);
            case H5DataTypeClass.Reference when type.Size == 8:
                var addresses = Numbers(new StoredType('i', 8));
                return new CellArray(shape, () =>
                    [.. Few(addresses.Shape, () => addresses.Read(_path).Read()).Select(address => At((ulong)address))]
                );
            case H5DataTypeClass.String:
            case H5DataTypeClass.VariableLength when type.VariableLength.BaseType.Size == 1:
                return new TextArray(shape, () => Few(shape, () => Parsed(values.Texts)));
            case H5DataTypeClass.Compound when type.Compound.Members is [{ Name: "r" or "real" }, { Name: "i" or "imag" }]:
                return Unreadable.Complex;
            default:
                return new Unreadable(
                    "records, or values of an unusual type",
                    "Save each field as an array of plain numbers or of strings"
                );
        }
    }

    private T Few<T>(long[] shape, Func<T> read)
    {
        Require.That(
            shape.Aggregate(1.0, (product, size) => product * size) <= MostCells,
            $"{_path} has a variable of over a million cells or texts. Save the samples as one array."
        );
        return read();
    }

    private T Parsed<T>(Func<T> parse)
    {
        _guard.Renew();
        return Files.Parsing(_path, "its HDF5 structure cannot be read", "Copy the arrays into a new file with h5py or h5repack", parse);
    }

    /// <summary>Stops PureHDF where a damaged file would have it read past the end, or in circles.</summary>
    private sealed class Guard(FileStream file) : ReadingStream
    {
        private long _allowance;

        public override bool CanSeek => true;

        public override long Length { get; } = file.Length;

        /// <summary>Begins one step, in which no sound file has its structure read more than a few times over.</summary>
        public void Renew() => _allowance = Math.Min(4 * Length, 1 << 27) + (1 << 20);

        public override long Seek(long offset, SeekOrigin origin) =>
            Consumed =
                offset
                + (
                    origin == SeekOrigin.Begin ? 0
                    : origin == SeekOrigin.Current ? Consumed
                    : Length
                );

        protected override int Take(Span<byte> buffer)
        {
            if ((_allowance -= buffer.Length + 4) < 0 || !RuntimeHelpers.TryEnsureSufficientExecutionStack())
            {
                throw new InvalidDataException("it runs in circles");
            }

            file.Position = Consumed;
            file.ReadExactly(buffer);
            return buffer.Length;
        }
    }
}

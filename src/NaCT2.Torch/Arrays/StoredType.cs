using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Arrays;

/// <summary>How a file stores one value, and how such values become a tensor.</summary>
/// <param name="Kind">NumPy's letter: b, i, u or f for numbers, U or S for text.</param>
/// <param name="Size">Bytes a value.</param>
/// <param name="BigEndian">The byte order.</param>
internal sealed record StoredType(char Kind, int Size, bool BigEndian = false)
{
    private const int PieceBytes = 1 << 24;

    // A slab is a run of rows that is read into a buffer, and copied from there.
    private const int SlabBytes = 1 << 22;
    private const int CacheLineBytes = 64;

    private static readonly (char Kind, int Size, ScalarType Type)[] Native =
    [
        ('b', 1, @bool),
        ('u', 1, uint8),
        ('i', 1, int8),
        ('i', 2, int16),
        ('i', 4, int32),
        ('i', 8, int64),
        ('f', 2, float16),
        ('f', 4, float32),
        ('f', 8, float64),
    ];

    public bool IsText => Kind is 'U' or 'S';

    /// <summary>The type of the tensor. Those that libtorch lacks are widened.</summary>
    public ScalarType TensorType =>
        (Kind, Size) switch
        {
            ('u', 2) => int32,
            ('u', 4) => int64,
            ('u', 8) or ('f', 16) => float64,
            _ => Native.Single(native => native.Kind == Kind && native.Size == Size).Type,
        };

    public static StoredType Parse(bool bigEndian, char kind, int count, string name)
    {
        Require.That(
            kind != 'c',
            $"{name} holds complex numbers. Save their real part, or their real and imaginary parts along one more axis."
        );
        Require.That(
            (kind, count) is ('b', 1) or ('i' or 'u', 1 or 2 or 4 or 8) or ('f', 2 or 4 or 8 or 16) or ('U' or 'S', > 0),
            $"{name} holds values of type {kind}{count}, which are not plain numbers. Save them with array.astype(float)."
        );
        return new StoredType(kind, kind == 'U' ? 4 * count : count, bigEndian);
    }

    /// <summary>The stored form of a tensor's type, if it has one.</summary>
    public static StoredType? Of(ScalarType type) =>
        Native.Where(native => native.Type == type).Select(native => new StoredType(native.Kind, native.Size)).FirstOrDefault();

    /// <summary>The memory of a contiguous CPU tensor of any size, as views small enough for a span.</summary>
    public static IEnumerable<Tensor> Pieces(Tensor tensor)
    {
        using var flat = tensor.view(-1);
        var length = flat.size(0);
        var step = PieceBytes / tensor.ElementSize;
        for (long first = 0; first < length; first += step)
        {
            using var piece = flat.narrow(0, first, Math.Min(step, length - first));
            yield return piece;
        }
    }

    public void CheckNumbers(string name) =>
        Require.That(!IsText, $"{name} holds text where numbers are needed. Save them with array.astype(float).");

    /// <summary>Reads an array as a CPU tensor. One in Fortran order comes as a view with its axes reversed.</summary>
    public Tensor Read(Stream stream, long[] shape, bool fortranOrder, string name)
    {
        CheckNumbers(name);
        using var scope = NewDisposeScope();
        Files.CheckLimit((double)shape.Product() * TensorType.ElementSize(), name);
        var tensor = LargeArrays.Empty(fortranOrder ? [.. shape.Reverse()] : shape, TensorType, CPU);
        ReadInto(stream, tensor, name);

        return scope.MoveToOuter(fortranOrder ? tensor.ReverseAxes() : tensor);
    }

    /// <summary>Reads values in C order into a tensor of any type and strides. Going by slabs spares a second copy of the whole.</summary>
    public void ReadInto(Stream stream, Tensor target, string name)
    {
        using var scope = NewDisposeScope();
        if (target.is_contiguous() && target.dtype == TensorType)
        {
            foreach (var piece in Pieces(target))
            {
                Fill(stream, piece.bytes, name);
            }

            return;
        }

        ReadBySlabs(stream, target, name);
    }

    /// <summary>Reads one range along an axis, of an array in C order that begins at the stream's position.</summary>
    /// <param name="stream">It must be able to seek.</param>
    /// <param name="shape">The whole array's.</param>
    /// <param name="axis">The axis.</param>
    /// <param name="first">Where the range begins.</param>
    /// <param name="target">Has the array's shape, but the range's length along the axis.</param>
    /// <param name="name">The file.</param>
    public void ReadRange(Stream stream, long[] shape, int axis, long first, Tensor target, string name)
    {
        var start = stream.Position;
        var rowBytes = shape.Skip(1).Product() * Size;
        if (axis == 0 || target.size(axis) == shape[axis])
        {
            stream.Position += first * rowBytes;
            ReadInto(stream, target, name);
            return;
        }

        // Short rows are read whole and cropped. Within a long one, it pays to seek.
        var rowsPerSlab = Math.Max(SlabBytes / rowBytes, 1);
        for (long row = 0; row < shape[0]; row += rowsPerSlab)
        {
            using var scope = NewDisposeScope();
            stream.Position = start + (row * rowBytes);
            if (rowBytes > SlabBytes)
            {
                ReadRange(stream, shape[1..], axis - 1, first, target.select(0, row), name);
            }
            else
            {
                var rows = Read(stream, [Math.Min(rowsPerSlab, shape[0] - row), .. shape[1..]], fortranOrder: false, name);
                target.narrow(0, row, rows.size(0)).copy_(rows.narrow(axis, first, target.size(axis)));
            }
        }
    }

    /// <summary>Fills memory that holds values of <see cref="TensorType"/>.</summary>
    public void Fill(Stream stream, Span<byte> target, string name)
    {
        // Values that are widened are read into the end of the target, where each is converted before it is overwritten.
        var storedBytes = (int)(target.Length / TensorType.ElementSize() * Size);
        var stored = storedBytes > target.Length ? new byte[storedBytes] : target[^storedBytes..];
        Files.ReadExactly(stream, stored, name);
        if (BigEndian)
        {
            StoredValues.SwapBytes(stored, Size);
        }

        switch (Kind, Size)
        {
            case ('b', 1):
                StoredValues.NormalizeBooleans(stored);
                break;
            case ('u', 2):
                StoredValues.WidenUInt16(stored, target);
                break;
            case ('u', 4):
                StoredValues.WidenUInt32(stored, target);
                break;
            case ('u', 8):
                StoredValues.UInt64ToDouble(stored, target);
                break;
            case ('f', 16):
                StoredValues.LongDoubleToDouble(stored, target, name);
                break;
        }
    }

    private void ReadBySlabs(Stream stream, Tensor target, string name)
    {
        var rows = target.NumberOfElements == 1 ? target.view(1) : target.squeeze();
        var rowCount = rows.size(0);
        var rowBytes = rows.NumberOfElements / rowCount * TensorType.ElementSize();

        // Where the slowest axis of the file is the fastest of the tensor, a slab must be thick enough to fill cache lines.
        var minThickness = rows.stride(0) == 1 ? CacheLineBytes / rows.ElementSize : 1;
        var thickness = Math.Min(rowCount, Math.Max(SlabBytes / rowBytes, minThickness));

        // One worker reads while another copies.
        var nextRow = 0L;
        var reading = new Lock();
        void ReadAndCopy(int worker)
        {
            var buffer = LargeArrays.Empty([thickness, .. rows.Sizes()[1..]], TensorType, CPU);
            while (true)
            {
                long firstRow;
                Tensor slab;
                lock (reading)
                {
                    if (nextRow >= rowCount)
                    {
                        return;
                    }

                    firstRow = nextRow;
                    nextRow += thickness;
                    slab = buffer.narrow(0, 0, Math.Min(thickness, rowCount - firstRow));
                    ReadInto(stream, slab, name);
                }

                TiledCopy.Into(rows.narrow(0, firstRow, slab.size(0)), slab);
            }
        }

        Workers.For(rowCount > thickness ? 2 : 1, CPU, ReadAndCopy);
    }
}

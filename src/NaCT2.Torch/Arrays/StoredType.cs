using System.Buffers.Binary;
using System.Numerics;
using System.Runtime.InteropServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Arrays;

/// <summary>How a file stores one value, and how such values become a tensor.</summary>
/// <param name="Kind">NumPy's letter: b, i, u or f for numbers, U or S for text.</param>
/// <param name="Size">Bytes a value.</param>
/// <param name="BigEndian">The byte order.</param>
internal sealed record StoredType(char Kind, int Size, bool BigEndian = false)
{
    private const int Piece = 1 << 24;
    private const int Slab = 1 << 22;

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
        for (long first = 0, step = Piece / tensor.ElementSize; first < flat.shape[0]; first += step)
        {
            using var piece = flat.narrow(0, first, Math.Min(step, flat.shape[0] - first));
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
        var (start, rowBytes) = (stream.Position, shape.Skip(1).Product() * Size);
        if (axis == 0 || target.size(axis) == shape[axis])
        {
            stream.Position += first * rowBytes;
            ReadInto(stream, target, name);
            return;
        }

        for (long row = 0, step = Math.Max(Slab / rowBytes, 1); row < shape[0]; row += step)
        {
            using var scope = NewDisposeScope();
            stream.Position = start + (row * rowBytes);
            if (rowBytes > Slab)
            {
                ReadRange(stream, shape[1..], axis - 1, first, target.select(0, row), name);
                continue;
            }

            var rows = Read(stream, [Math.Min(step, shape[0] - row), .. shape[1..]], fortranOrder: false, name);
            target.narrow(0, row, rows.size(0)).copy_(rows.narrow(axis, first, target.size(axis)));
        }
    }

    private void ReadBySlabs(Stream stream, Tensor target, string name)
    {
        // Where the slowest axis of the file is the fastest of the tensor, a slab must be thick enough to fill cache lines.
        var rows = target.NumberOfElements == 1 ? target.view(1) : target.squeeze();
        var (count, size) = (rows.size(0), rows.NumberOfElements / rows.size(0) * TensorType.ElementSize());
        var thickness = Math.Min(count, Math.Max(Slab / size, rows.stride(0) == 1 ? 64 / rows.ElementSize : 1));

        // One worker reads while another copies.
        var (next, turn) = (0L, new Lock());
        Workers.For(count > thickness ? 2 : 1, CPU, _ =>
        {
            var slab = LargeArrays.Empty([thickness, .. rows.Sizes()[1..]], TensorType, CPU);
            (long First, Tensor Values)? Take()
            {
                lock (turn)
                {
                    if (next >= count)
                    {
                        return null;
                    }

                    var (first, part) = (next, slab.narrow(0, 0, Math.Min(thickness, count - next)));
                    next += thickness;
                    ReadInto(stream, part, name);
                    return (first, part);
                }
            }

            while (Take() is var (first, part))
            {
                TiledCopy.Into(rows.narrow(0, first, part.size(0)), part);
            }
        });
    }

    /// <summary>Fills memory that holds values of <see cref="TensorType"/>.</summary>
    public void Fill(Stream stream, Span<byte> target, string name)
    {
        // Values that are widened lie in the upper half, and so are read before they are overwritten.
        var stored = Size == 16 ? new byte[2 * target.Length] : target[^(int)(target.Length / TensorType.ElementSize() * Size)..];
        Files.ReadExactly(stream, stored, name);
        if (BigEndian)
        {
            Swap(stored);
        }

        for (var i = 0; Kind == 'b' && i < stored.Length; i++)
        {
            stored[i] = Math.Min(stored[i], (byte)1);
        }

        if ((Kind, Size) is ('u', 2))
        {
            Widen(MemoryMarshal.Cast<byte, ushort>(stored), MemoryMarshal.Cast<byte, uint>(target));
        }

        for (var i = 0; (Kind, Size) is ('u', > 2) or ('f', 16) && i < stored.Length / Size; i++)
        {
            var value = stored[(i * Size)..];
            if (Size == 4)
            {
                MemoryMarshal.Cast<byte, long>(target)[i] = BinaryPrimitives.ReadUInt32LittleEndian(value);
            }
            else
            {
                MemoryMarshal.Cast<byte, double>(target)[i] =
                    Size == 8 ? BinaryPrimitives.ReadUInt64LittleEndian(value) : LongDouble(value, name);
            }
        }
    }

    private void Swap(Span<byte> values)
    {
        switch (Size)
        {
            case 2:
                BinaryPrimitives.ReverseEndianness(MemoryMarshal.Cast<byte, short>(values), MemoryMarshal.Cast<byte, short>(values));
                break;
            case 4:
                BinaryPrimitives.ReverseEndianness(MemoryMarshal.Cast<byte, int>(values), MemoryMarshal.Cast<byte, int>(values));
                break;
            case 8:
                BinaryPrimitives.ReverseEndianness(MemoryMarshal.Cast<byte, long>(values), MemoryMarshal.Cast<byte, long>(values));
                break;
            case 16:
                BinaryPrimitives.ReverseEndianness(MemoryMarshal.Cast<byte, Int128>(values), MemoryMarshal.Cast<byte, Int128>(values));
                break;
        }
    }

    /// <summary>Sixteen bits are what microscopes and scanners give, so these go by vectors.</summary>
    private static void Widen(ReadOnlySpan<ushort> narrow, Span<uint> wide)
    {
        var vectors = MemoryMarshal.Cast<ushort, Vector<ushort>>(narrow);
        var halves = MemoryMarshal.Cast<uint, Vector<uint>>(wide);
        for (var i = 0; i < vectors.Length; i++)
        {
            Vector.Widen(vectors[i], out var low, out var high);
            (halves[2 * i], halves[(2 * i) + 1]) = (low, high);
        }

        for (var i = vectors.Length * Vector<ushort>.Count; i < narrow.Length; i++)
        {
            wide[i] = narrow[i];
        }
    }

    // x86's 80-bit format, padded to 16 bytes. Its leading bit is stored, which tells it from ARM's 128-bit format.
    private static double LongDouble(ReadOnlySpan<byte> value, string name)
    {
        var fraction = BinaryPrimitives.ReadUInt64LittleEndian(value);
        var top = BinaryPrimitives.ReadInt16LittleEndian(value[8..]);
        if ((top & 0x7FFF) != 0 && fraction >> 63 == 0)
        {
            throw new ArgumentException($"{name} holds long doubles that are not in the x86 format. Save them with array.astype(float).");
        }

        var size = (top & 0x7FFF) == 0x7FFF && fraction << 1 != 0 ? double.NaN : Math.ScaleB(fraction, (top & 0x7FFF) - 16383 - 63);
        return top < 0 ? -size : size;
    }
}

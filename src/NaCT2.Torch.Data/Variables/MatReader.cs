using System.Buffers.Binary;
using System.Text;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Variables;

/// <summary>What stands before the content of a MATLAB array.</summary>
/// <param name="Name">Empty inside a cell or a struct.</param>
/// <param name="Flags">The class in the lowest byte, and above it whether the array is logical or complex.</param>
/// <param name="Shape">Its axes.</param>
/// <param name="End">The position at which its content ends.</param>
internal sealed record MatHeader(string Name, int Flags, long[] Shape, long End)
{
    public const int Cell = 1;
    public const int Struct = 2;
    public const int Letters = 4;
    public const int Opaque = 17;

    private const int Sparse = 5;
    private const int FirstNumeric = 6;
    private const int Logical = 0x200;
    private const int Complex = 0x800;

    private static readonly ScalarType[] NumericClasses = [float64, float32, int8, uint8, int16, int32, int32, int64, int64, float64];

    public int Class => Flags & 0xFF;

    /// <summary>Null unless it holds real numbers. Unsigned types that libtorch lacks are widened.</summary>
    public ScalarType? NumberType =>
        Class is < FirstNumeric or > 15 || (Flags & Complex) != 0 ? null
        : (Flags & Logical) != 0 ? @bool
        : NumericClasses[Class - FirstNumeric];

    /// <summary>Null if it can be read.</summary>
    public Unreadable? Refusal =>
        NumberType is not null || Class is Cell or Struct or Letters ? null
        : Class == Sparse ? Unreadable.Sparse
        : (Flags & Complex) != 0 ? Unreadable.Complex
        : Unreadable.MatlabObject;
}

/// <summary>Reads the elements of one MATLAB variable in turn. Each is a tag with its type and size, then its data, padded to eight bytes.</summary>
/// <remarks>Every size is checked against the end of the element around it before anything is allocated.</remarks>
internal sealed class MatReader(Stream stream, bool bigEndian, string path)
{
    private const int Matrix = 14;
    private const int Utf8 = 16;
    private const int MostAxes = 32;
    private const int DeepestNesting = 32;
    private const int MostParts = 1_000_000;
    private const int LongestText = 1 << 26;

    private long _parts;
    private double _bytes;

    /// <summary>The type and size of the next element, which must end by <paramref name="end"/>.</summary>
    public (int Type, long Size) Tag(long end)
    {
        // An element of up to four bytes shares eight with its tag.
        var first = Word();
        var (type, size) = first >> 16 != 0 ? (first & 0xFFFF, first >> 16) : (first, Word());
        Check(stream.Position + size <= end, $"an element claims {Text.Bytes(size)}, more than can follow");
        return ((int)type, size);
    }

    public MatHeader Header(long end)
    {
        var (type, size) = Tag(end);
        Check(type == Matrix, "something else stands where an array should");
        end = stream.Position + size;
        if (size == 0)
        {
            return new MatHeader("", Flags: 6, [0, 0], end);
        }

        var flags = Integers(end) is [var first, _]
            ? (int)first
            : throw new ArgumentException(Files.Damaged(path, "an array has no flags"));
        long[] shape = (flags & 0xFF) == MatHeader.Opaque ? [1, 1] : Integers(end);
        Check(shape.Length >= 2 && shape.Min() >= 0, "an array has no shape");
        var header = new MatHeader(Encoding.UTF8.GetString(Bytes(end, 4096)), flags, shape, end);
        if (header.NumberType is not null || header.Class == MatHeader.Cell)
        {
            Files.CheckSize(shape, header.Class == MatHeader.Cell ? 8 : 1, end - stream.Position, path);
        }

        return header;
    }

    /// <summary>Fills <paramref name="target"/> with an array's numbers, which may be stored in a narrower type than its class.</summary>
    public Tensor Numbers(MatHeader header, Tensor target)
    {
        var (type, size) = Tag(header.End);
        var stored = Stored(type);
        Check(size == target.NumberOfElements * stored.Size, $"an array of {Text.Shape(header.Shape)} has {Text.Bytes(size)} of values");
        using var inFileOrder = target.ReverseAxes();
        stored.ReadInto(stream, inFileOrder, path);
        return target;
    }

    /// <summary>An array with all that is inside it.</summary>
    public Variable Content(MatHeader header, int depth = 0)
    {
        Require.That(
            depth <= DeepestNesting,
            $"{path} has cells or structs nested over {DeepestNesting} deep. Save the arrays as variables of their own."
        );
        Variable[] Inside(double count)
        {
            Require.That(
                (_parts += (long)Math.Min(count, int.MaxValue)) <= MostParts,
                $"{path} has a variable of over a million cells and fields. Save the samples as one array."
            );
            return [.. Enumerable.Range(0, (int)count).Select(_ => Next(header.End, depth + 1))];
        }

        var count = header.Shape.Aggregate(1.0, (product, size) => product * size);
        if (header.NumberType is { } type)
        {
            Files.CheckLimit(_bytes += count * type.ElementSize(), path);
            return NumberArray.Of(new NumberArray(header.Shape, type, target => Numbers(header, target)).Read(path));
        }

        if (header.Class == MatHeader.Cell)
        {
            var cells = Inside(count);
            return new CellArray(header.Shape, () => cells);
        }

        if (header.Class != MatHeader.Struct)
        {
            return header.Refusal ?? (Variable)Letters(header, count);
        }

        var names = FieldNames(header.End);
        var values = Inside(count * names.Length);
        Variable Field(int field) =>
            count == 1 ? values[field] : new CellArray(header.Shape, () => [.. values.Where((_, at) => at % names.Length == field)]);
        return new Structure('.', () => [.. names.Select((name, field) => (name, (Func<Variable>)(() => Field(field))))]);
    }

    /// <param name="position">At or after the current one.</param>
    /// <param name="mayEnd">Whether the stream may end first. Octave counts padding that it does not write.</param>
    public void SkipTo(long position, bool mayEnd = false)
    {
        Span<byte> ignored = stackalloc byte[(int)Math.Clamp(position - stream.Position, 0, 1 << 14)];
        while (stream.Position < position && stream.Read(ignored[..(int)Math.Min(ignored.Length, position - stream.Position)]) > 0) { }

        Check(stream.Position >= position - (mayEnd ? 7 : 0), "it ends early");
    }

    private Variable Next(long end, int depth)
    {
        var header = Header(end);
        var content = Content(header, depth);
        SkipTo(header.End);
        return content;
    }

    private string[] FieldNames(long end)
    {
        var (width, names) = (Integers(end).FirstOrDefault(), Bytes(end, 1 << 22));
        Check(width > 0 || names.Length == 0, "a struct's fields have no names");
        return [.. names.Chunk((int)Math.Max(width, 1)).Select(name => Encoding.UTF8.GetString(name).Split('\0')[0])];
    }

    /// <summary>A character array runs down its columns, like any other.</summary>
    private TextArray Letters(MatHeader header, double count)
    {
        var (type, size) = Tag(header.End);
        Files.CheckLimit(_bytes += 16.0 * size, path);
        Require.That(size <= LongestText, $"{path} has a text of {Text.Bytes(size)}, too long for labels. Save the arrays without it.");
        var (bytes, width) = (Files.ReadBytes(stream, (int)size, path), type == Utf8 ? 1 : Stored(type).Size);
        var letters =
            width == 2 ? new UnicodeEncoding(bigEndian, byteOrderMark: false).GetString(bytes)
            : width == 4 ? new UTF32Encoding(bigEndian, byteOrderMark: false).GetString(bytes)
            : (type == Utf8 && size != count ? Encoding.UTF8 : Encoding.Latin1).GetString(bytes);

        // Octave counts the bytes of UTF-8 as letters, and SciPy counts a letter beyond 16 bits as one.
        string[] units =
            letters.Length == count ? [.. letters.Select(letter => $"{letter}")] : [.. letters.EnumerateRunes().Select(rune => $"{rune}")];
        var rows = header.Shape[..^1].Aggregate(1.0, (product, length) => product * length);
        Check(units.Length == count || rows == 1 || size == 0, "a text does not fill its shape");
        string Row(int row) => string.Concat(Enumerable.Range(0, units.Length / (int)rows).Select(at => units[row + (at * (int)rows)]));
        string Decoded(string row) => type == Utf8 && size == count ? Encoding.UTF8.GetString(Encoding.Latin1.GetBytes(row)) : row;
        string[] texts = size == 0 ? [""] : [.. Enumerable.Range(0, (int)rows).Select(row => Decoded(Row(row)).Trim('\0', ' '))];
        return new TextArray(size == 0 ? [1] : header.Shape[..^1], () => texts);
    }

    private StoredType Stored(int type) =>
        type switch
        {
            1 or 3 or 5 => new('i', 1 << (type / 2), bigEndian),
            2 or 4 or 6 => new('u', 1 << ((type / 2) - 1), bigEndian),
            7 => new('f', 4, bigEndian),
            9 => new('f', 8, bigEndian),
            12 => new('i', 8, bigEndian),
            13 => new('u', 8, bigEndian),
            17 or 18 => new('u', type == 17 ? 2 : 4, bigEndian),
            _ => throw new ArgumentException(Files.Damaged(path, $"it has values of the unknown type {type}")),
        };

    private long[] Integers(long end) =>
        [.. Bytes(end, 4 * MostAxes).Chunk(4).Where(word => word.Length == 4).Select(word => (long)(int)Word(word))];

    private byte[] Bytes(long end, int most)
    {
        var size = Tag(end).Size;
        Check(size <= most, $"a name or a shape claims {Text.Bytes(size)}");
        var bytes = Files.ReadBytes(stream, (int)size, path);
        SkipTo(Math.Min(end, (stream.Position + 7) / 8 * 8));
        return bytes;
    }

    private uint Word() => Word(Files.ReadBytes(stream, 4, path));

    private uint Word(byte[] bytes) =>
        bigEndian ? BinaryPrimitives.ReadUInt32BigEndian(bytes) : BinaryPrimitives.ReadUInt32LittleEndian(bytes);

    private void Check(bool holds, string cause)
    {
        if (!holds)
        {
            throw new ArgumentException(Files.Damaged(path, cause));
        }
    }
}

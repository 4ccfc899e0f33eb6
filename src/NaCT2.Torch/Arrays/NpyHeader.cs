using System.Buffers.Binary;
using System.Globalization;
using System.Text;
using System.Text.RegularExpressions;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Arrays;

/// <summary>What a <c>.npy</c> file says of its array.</summary>
/// <param name="Type">How one value is stored.</param>
/// <param name="Shape">The array's shape.</param>
/// <param name="FortranOrder">Whether the first index runs fastest.</param>
/// <param name="DataStart">The number of bytes before the values.</param>
internal sealed partial record NpyHeader(StoredType Type, long[] Shape, bool FortranOrder, long DataStart)
{
    private const int LongestHeader = 1 << 16;

    // A file of format 1 begins with the magic, two bytes of version and two of the text's length. Later formats have four for that.
    private const int VersionPosition = 6;
    private const int LengthPosition = 8;
    private const int PrefixLength = 10;

    // The values begin at a multiple of this.
    private const int Alignment = 64;

    private static ReadOnlySpan<byte> Magic => [0x93, (byte)'N', (byte)'U', (byte)'M', (byte)'P', (byte)'Y'];

    /// <summary>Reads a header and checks it against the <paramref name="length"/> of the whole file.</summary>
    public static NpyHeader Read(Stream stream, long length, string name)
    {
        var (text, dataStart) = ReadText(stream, name);
        Require.That(
            !Pickled().IsMatch(text),
            $"{name} holds pickled Python objects, which are never loaded. Save plain numbers or text: numpy.save(file, array.astype(float))."
        );
        var type = Descr().Match(text);
        var order = Order().Match(text);
        var shape = Sizes().Match(text);
        Require.That(
            type.Success && order.Success && shape.Success,
            $"{name} has a header that is damaged, or describes records or dates. Save one array of plain numbers with numpy.save."
        );

        var storedType = StoredType.Parse(
            bigEndian: type.Groups[1].Value == ">",
            kind: type.Groups[2].Value[0],
            count: int.Parse(type.Groups[3].Value, CultureInfo.InvariantCulture),
            name
        );
        long[] sizes = [.. shape.Groups[1].Captures.Select(capture => long.Parse(capture.Value, CultureInfo.InvariantCulture))];
        Files.CheckSize(sizes, storedType.Size, length - dataStart, name);
        return new NpyHeader(storedType, sizes, FortranOrder: order.Groups[1].Value == "True", dataStart);
    }

    /// <summary>Writes the header of a little-endian array in C order, padded to at least <paramref name="leastLength"/> bytes.</summary>
    public static void Write(Stream stream, StoredType type, long[] shape, long leastLength = 0)
    {
        var byteOrder = type.Size == 1 ? '|' : '<';
        var sizes = string.Join(", ", shape) + (shape.Length == 1 ? "," : "");
        var dictionary = $"{{'descr': '{byteOrder}{type.Kind}{type.Size}', 'fortran_order': False, 'shape': ({sizes}), }}";

        // Spaces and one newline fill the header up.
        var unpaddedLength = PrefixLength + dictionary.Length + 1;
        var alignedLength = (unpaddedLength + Alignment - 1) / Alignment * Alignment;
        var textLength = (int)Math.Max(alignedLength, leastLength) - PrefixLength;
        var text = dictionary.PadRight(textLength - 1) + "\n";
        stream.Write([.. Magic, 1, 0, (byte)textLength, (byte)(textLength >> 8), .. Encoding.ASCII.GetBytes(text)]);
    }

    /// <summary>The Python dictionary that describes the array, and the number of bytes before the values.</summary>
    private static (string Text, long DataStart) ReadText(Stream stream, string name)
    {
        var prefix = Files.ReadBytes(stream, PrefixLength, name);
        Require.That(prefix.AsSpan().StartsWith(Magic), $"{name} is not a NumPy array file. Write it with numpy.save.");
        var version = prefix[VersionPosition];
        Require.That(version is >= 1 and <= 3, $"{name} is in .npy format {version}, and formats 1 to 3 are known. Save it again with numpy.save.");

        long textLength;
        if (version == 1)
        {
            textLength = BinaryPrimitives.ReadUInt16LittleEndian(prefix.AsSpan(LengthPosition));
        }
        else
        {
            prefix = [.. prefix, .. Files.ReadBytes(stream, 2, name)];
            textLength = BinaryPrimitives.ReadUInt32LittleEndian(prefix.AsSpan(LengthPosition));
        }

        Require.That(textLength <= LongestHeader, Files.Damaged(name, $"its header claims {Text.Bytes(textLength)}"));
        var text = Encoding.Latin1.GetString(Files.ReadBytes(stream, (int)textLength, name));
        return (text, prefix.Length + textLength);
    }

    [GeneratedRegex(@"'[<>|=]?O[0-9]*'")]
    private static partial Regex Pickled();

    [GeneratedRegex(@"['""]descr['""]\s*:\s*['""]([<>|=]?)([a-zA-Z])([0-9]{1,5})['""]")]
    private static partial Regex Descr();

    [GeneratedRegex(@"['""]fortran_order['""]\s*:\s*(True|False)")]
    private static partial Regex Order();

    [GeneratedRegex(@"['""]shape['""]\s*:\s*\((?>\s*([0-9]{1,18})L?\s*(?:,|(?=\)))){0,32}\s*\)")]
    private static partial Regex Sizes();
}

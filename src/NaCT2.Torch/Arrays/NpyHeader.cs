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

    private static ReadOnlySpan<byte> Magic => [0x93, (byte)'N', (byte)'U', (byte)'M', (byte)'P', (byte)'Y'];

    /// <summary>Reads a header and checks it against the <paramref name="length"/> of the whole file.</summary>
    public static NpyHeader Read(Stream stream, long length, string name)
    {
        var lead = Files.ReadBytes(stream, 10, name);
        Require.That(lead.AsSpan().StartsWith(Magic), $"{name} is not a NumPy array file. Write it with numpy.save.");
        Require.That(
            lead[6] is >= 1 and <= 3,
            $"{name} is in .npy format {lead[6]}, and formats 1 to 3 are known. Save it again with numpy.save."
        );
        lead = lead[6] == 1 ? lead : [.. lead, .. Files.ReadBytes(stream, 2, name)];
        long size =
            lead[6] == 1
                ? BinaryPrimitives.ReadUInt16LittleEndian(lead.AsSpan(8))
                : BinaryPrimitives.ReadUInt32LittleEndian(lead.AsSpan(8));
        Require.That(size <= LongestHeader, Files.Damaged(name, $"its header claims {Text.Bytes(size)}"));

        var text = Encoding.Latin1.GetString(Files.ReadBytes(stream, (int)size, name));
        Require.That(
            !Pickled().IsMatch(text),
            $"{name} holds pickled Python objects, which are never loaded. Save plain numbers or text: numpy.save(file, array.astype(float))."
        );
        Match type = Descr().Match(text),
            order = Order().Match(text),
            shape = Sizes().Match(text);
        Require.That(
            type.Success && order.Success && shape.Success,
            $"{name} has a header that is damaged, or describes records or dates. Save one array of plain numbers with numpy.save."
        );

        var header = new NpyHeader(
            StoredType.Parse(
                type.Groups[1].Value == ">",
                type.Groups[2].Value[0],
                int.Parse(type.Groups[3].Value, CultureInfo.InvariantCulture),
                name
            ),
            [.. shape.Groups[1].Captures.Select(capture => long.Parse(capture.Value, CultureInfo.InvariantCulture))],
            order.Groups[1].Value == "True",
            lead.Length + size
        );
        Files.CheckSize(header.Shape, header.Type.Size, length - header.DataStart, name);
        return header;
    }

    /// <summary>Writes the header of a little-endian array in C order.</summary>
    public static void Write(Stream stream, StoredType type, long[] shape, long leastLength = 0)
    {
        var sizes = string.Join(", ", shape) + (shape.Length == 1 ? "," : "");
        var text = $"{{'descr': '{(type.Size == 1 ? '|' : '<')}{type.Kind}{type.Size}', 'fortran_order': False, 'shape': ({sizes}), }}";
        text = text.PadRight((int)Math.Max((text.Length + 74) / 64 * 64, leastLength) - 11) + "\n";
        stream.Write([.. Magic, 1, 0, (byte)text.Length, (byte)(text.Length >> 8), .. Encoding.ASCII.GetBytes(text)]);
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

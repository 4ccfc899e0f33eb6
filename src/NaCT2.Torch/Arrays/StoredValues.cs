using System.Buffers.Binary;
using System.Numerics;
using System.Runtime.InteropServices;

namespace NaCT2.Torch.Arrays;

/// <summary>Turns the bytes of stored values into those of a type that libtorch has.</summary>
internal static class StoredValues
{
    // x86's 80-bit format: a 64-bit significand whose leading bit is stored, then 15 bits of exponent, and the sign.
    private const int ExponentMask = 0x7FFF;
    private const int ExponentBias = 16383;
    private const int FractionBits = 63;

    /// <summary>Reverses the bytes of each value of <paramref name="size"/> bytes, in place.</summary>
    public static void SwapBytes(Span<byte> values, int size)
    {
        switch (size)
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

    /// <summary>A file may have any byte but 0 for true, and libtorch needs 1.</summary>
    public static void NormalizeBooleans(Span<byte> values)
    {
        for (var i = 0; i < values.Length; i++)
        {
            values[i] = Math.Min(values[i], (byte)1);
        }
    }

    /// <summary>Sixteen bits are what microscopes and scanners give, so these go by vectors.</summary>
    public static void WidenUInt16(ReadOnlySpan<byte> stored, Span<byte> target)
    {
        var narrowVectors = MemoryMarshal.Cast<byte, Vector<ushort>>(stored);
        var wideVectors = MemoryMarshal.Cast<byte, Vector<uint>>(target);
        for (var i = 0; i < narrowVectors.Length; i++)
        {
            Vector.Widen(narrowVectors[i], out var low, out var high);
            wideVectors[2 * i] = low;
            wideVectors[(2 * i) + 1] = high;
        }

        var narrow = MemoryMarshal.Cast<byte, ushort>(stored);
        var wide = MemoryMarshal.Cast<byte, uint>(target);
        for (var i = narrowVectors.Length * Vector<ushort>.Count; i < narrow.Length; i++)
        {
            wide[i] = narrow[i];
        }
    }

    public static void WidenUInt32(ReadOnlySpan<byte> stored, Span<byte> target)
    {
        var narrow = MemoryMarshal.Cast<byte, uint>(stored);
        var wide = MemoryMarshal.Cast<byte, long>(target);
        for (var i = 0; i < narrow.Length; i++)
        {
            wide[i] = narrow[i];
        }
    }

    public static void UInt64ToDouble(ReadOnlySpan<byte> stored, Span<byte> target)
    {
        var integers = MemoryMarshal.Cast<byte, ulong>(stored);
        var doubles = MemoryMarshal.Cast<byte, double>(target);
        for (var i = 0; i < integers.Length; i++)
        {
            doubles[i] = integers[i];
        }
    }

    /// <summary>From x86's long doubles, each padded to 16 bytes. <paramref name="name"/> is the file's.</summary>
    public static void LongDoubleToDouble(ReadOnlySpan<byte> stored, Span<byte> target, string name)
    {
        var doubles = MemoryMarshal.Cast<byte, double>(target);
        for (var i = 0; i < doubles.Length; i++)
        {
            doubles[i] = ReadLongDouble(stored[(16 * i)..], name);
        }
    }

    private static double ReadLongDouble(ReadOnlySpan<byte> value, string name)
    {
        var significand = BinaryPrimitives.ReadUInt64LittleEndian(value);
        var signAndExponent = BinaryPrimitives.ReadInt16LittleEndian(value[8..]);
        var exponent = signAndExponent & ExponentMask;

        // The stored leading bit tells this format from ARM's, which has 128 bits.
        var hasLeadingBit = significand >> FractionBits != 0;
        if (exponent != 0 && !hasLeadingBit)
        {
            throw new ArgumentException($"{name} holds long doubles that are not in the x86 format. Save them with array.astype(float).");
        }

        var isNaN = exponent == ExponentMask && significand << 1 != 0;
        var magnitude = isNaN ? double.NaN : Math.ScaleB(significand, exponent - ExponentBias - FractionBits);
        return signAndExponent < 0 ? -magnitude : magnitude;
    }
}

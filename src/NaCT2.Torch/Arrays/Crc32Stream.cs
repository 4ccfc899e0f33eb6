using System.Buffers.Binary;

namespace NaCT2.Torch.Arrays;

/// <summary>Sums what is read through it, because .NET's zip reader does not check an entry's CRC.</summary>
internal sealed class Crc32Stream(Stream inner) : ReadingStream
{
    private const uint Polynomial = 0xEDB88320;

    // Four tables of 256, for slicing by four bytes. The k-th gives the CRC of a byte that k zero bytes follow.
    private static readonly uint[] Table = BuildTable();

    private uint _state = uint.MaxValue;

    public uint Checksum => ~_state;

    protected override int Take(Span<byte> buffer)
    {
        var count = inner.Read(buffer);
        var state = _state;
        var at = 0;
        for (; at + 4 <= count; at += 4)
        {
            state ^= BinaryPrimitives.ReadUInt32LittleEndian(buffer[at..]);
            state = Table[768 + (byte)state] ^ Table[512 + (byte)(state >> 8)] ^ Table[256 + (byte)(state >> 16)] ^ Table[state >> 24];
        }

        for (; at < count; at++)
        {
            state = Table[(byte)(state ^ buffer[at])] ^ (state >> 8);
        }

        _state = state;
        return count;
    }

    private static uint[] BuildTable()
    {
        var table = new uint[1024];
        for (uint entry = 0; entry < table.Length; entry++)
        {
            var value = entry < 256 ? entry : table[entry - 256];
            for (var bit = 0; bit < 8; bit++)
            {
                value = (value >> 1) ^ (Polynomial * (value & 1));
            }

            table[entry] = value;
        }

        return table;
    }
}

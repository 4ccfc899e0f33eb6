using System.Buffers.Binary;

namespace NaCT2.Torch.Arrays;

/// <summary>Sums what is read through it, because .NET's zip reader does not check an entry's CRC.</summary>
internal sealed class Crc32Stream(Stream inner) : Stream
{
    private static readonly uint[] Table = BuildTable();
    private uint _state = uint.MaxValue;
    private long _position;

    public uint Checksum => ~_state;

    public override bool CanRead => true;

    public override bool CanSeek => false;

    public override bool CanWrite => false;

    public override long Length => throw new NotSupportedException();

    public override long Position
    {
        get => _position;
        set => throw new NotSupportedException();
    }

    public override int Read(Span<byte> buffer)
    {
        var count = inner.Read(buffer);
        var (state, at) = (_state, 0);
        for (; at + 4 <= count; at += 4)
        {
            state ^= BinaryPrimitives.ReadUInt32LittleEndian(buffer[at..]);
            state = Table[768 + (byte)state] ^ Table[512 + (byte)(state >> 8)] ^ Table[256 + (byte)(state >> 16)] ^ Table[state >> 24];
        }

        for (; at < count; at++)
        {
            state = Table[(byte)(state ^ buffer[at])] ^ (state >> 8);
        }

        (_state, _position) = (state, _position + count);
        return count;
    }

    public override int Read(byte[] buffer, int offset, int count) => Read(buffer.AsSpan(offset, count));

    public override void Flush() { }

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    private static uint[] BuildTable()
    {
        var table = new uint[1024];
        for (uint entry = 0; entry < table.Length; entry++)
        {
            table[entry] = Enumerable
                .Range(0, 8)
                .Aggregate(entry < 256 ? entry : table[entry - 256], (value, _) => (value >> 1) ^ (0xEDB88320 * (value & 1)));
        }

        return table;
    }
}

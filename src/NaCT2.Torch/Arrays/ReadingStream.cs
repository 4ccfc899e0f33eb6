namespace NaCT2.Torch.Arrays;

/// <summary>A stream that can only be read. A derived class says how.</summary>
internal abstract class ReadingStream : Stream
{
    public override bool CanRead => true;

    public override bool CanSeek => false;

    public override bool CanWrite => false;

    public override long Length => throw new NotSupportedException();

    public override long Position
    {
        get => Consumed;
        set => Seek(value, SeekOrigin.Begin);
    }

    /// <summary>Where the next read begins.</summary>
    protected long Consumed { get; set; }

    public sealed override int Read(Span<byte> buffer)
    {
        var count = Take(buffer);
        Consumed += count;
        return count;
    }

    public sealed override int Read(byte[] buffer, int offset, int count) => Read(buffer.AsSpan(offset, count));

    public override void Flush() { }

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    /// <summary>Fills some of the buffer, and says how much.</summary>
    protected abstract int Take(Span<byte> buffer);
}

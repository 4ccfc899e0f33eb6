namespace NaCT2.Torch.Data.Tables;

/// <summary>A text with one more line break at its end. Sep gives a last row that has none the number of an earlier line.</summary>
internal sealed class LineEndedReader(TextReader text) : TextReader
{
    private readonly StringReader _end = new("\n");

    public override int Peek() => text.Peek() is >= 0 and var next ? next : _end.Peek();

    public override int Read() => text.Read() is >= 0 and var next ? next : _end.Read();

    public override int Read(char[] buffer, int index, int count) => Read(buffer.AsSpan(index, count));

    public override int Read(Span<char> buffer)
    {
        var count = text.Read(buffer);
        return count > 0 ? count : _end.Read(buffer);
    }

    protected override void Dispose(bool disposing)
    {
        if (disposing)
        {
            text.Dispose();
            _end.Dispose();
        }

        base.Dispose(disposing);
    }
}

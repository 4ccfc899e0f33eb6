using Microsoft.Win32.SafeHandles;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>Samples that are written once and read often: in managed memory up to a limit, and beyond it in a temporary file.</summary>
/// <remarks>The file has no name once it is open, so nothing is left of it however the process ends. The collector closes it.</remarks>
internal sealed class StoredSamples
{
    private const int PageBytes = 1 << 24;

    private readonly long _sampleBytes;
    private readonly byte[][] _pages = [];
    private readonly SafeFileHandle? _file;

    /// <param name="shape">[samples, …shape].</param>
    /// <param name="type">Their type.</param>
    /// <param name="mostBytes">The most that is kept in memory.</param>
    public StoredSamples(long[] shape, ScalarType type, long mostBytes)
    {
        _sampleBytes = shape[1..].Product() * type.ElementSize();
        Source = new SampleSource(shape, type, (first, block) => Copy(first, block, writes: false));
        var bytes = shape[0] * _sampleBytes;
        if (bytes <= mostBytes)
        {
            _pages = new byte[(bytes + PageBytes - 1) / PageBytes][];
            for (var page = 0; page < _pages.Length; page++)
            {
                _pages[page] = new byte[Math.Min(PageBytes, bytes - ((long)page * PageBytes))];
            }
        }
        else
        {
            _file = Files.OpenScratch(bytes);
        }
    }

    public SampleSource Source { get; }

    /// <summary>Keeps [count, …shape] of the store's type, from sample <paramref name="first"/> on.</summary>
    public void Write(long first, Tensor block)
    {
        using var scope = NewDisposeScope();
        Copy(first, block.to(CPU).contiguous(), writes: true);
    }

    private void Copy(long first, Tensor block, bool writes)
    {
        var position = first * _sampleBytes;
        foreach (var piece in StoredType.Pieces(block))
        {
            for (var rest = piece.bytes; !rest.IsEmpty;)
            {
                var count = _file is null ? CopyInMemory(position, rest, writes) : CopyOnDisk(position, rest, writes);
                position += count;
                rest = rest[count..];
            }
        }
    }

    private int CopyInMemory(long position, Span<byte> bytes, bool writes)
    {
        var page = _pages[position / PageBytes].AsSpan((int)(position % PageBytes));
        var count = Math.Min(page.Length, bytes.Length);
        if (writes)
        {
            bytes[..count].CopyTo(page);
        }
        else
        {
            page[..count].CopyTo(bytes);
        }
        return count;
    }

    private int CopyOnDisk(long position, Span<byte> bytes, bool writes)
    {
        if (writes)
        {
            RandomAccess.Write(_file!, bytes, position);
            return bytes.Length;
        }

        var count = RandomAccess.Read(_file!, bytes, position);
        return count > 0 ? count : throw new EndOfStreamException();
    }
}

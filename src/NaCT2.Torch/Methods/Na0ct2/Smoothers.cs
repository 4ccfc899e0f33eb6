using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The mean or median of the last values of a series of arrays, entry by entry.</summary>
/// <remarks>It allocates all that it keeps when it is made, so its memory does not grow.</remarks>
/// <param name="entries">The length of an array.</param>
/// <param name="size">How many arrays it holds.</param>
internal abstract class Smoother(int entries, int size)
{
    private readonly double[] _smoothed = new double[entries];

    /// <summary>How many values have been added.</summary>
    protected int Added { get; private set; }

    protected int Size => Ring.Length;

    protected double[][] Ring { get; } = [.. Enumerable.Range(0, size).Select(_ => new double[entries])];

    public static Smoother Of(int entries, LoopSettings settings, WindowKind? kind = null)
    {
        var size = Math.Min(settings.Window, settings.MaxIterations + 1);
        return (kind ?? settings.WindowKind) == WindowKind.Mean
            ? new MeanSmoother(entries, size, settings.GrowsAfter)
            : new MedianSmoother(entries, size);
    }

    /// <summary>Adds a value, and gives the smoothed one in an array that the next call overwrites.</summary>
    public double[] Add(double[] value)
    {
        Slide(value, Ring[Added % Size], _smoothed);
        Added++;
        return _smoothed;
    }

    protected abstract void Slide(double[] entering, double[] leaving, double[] smoothed);
}

/// <summary>A running sum, from which the oldest value is taken out.</summary>
internal sealed class MeanSmoother(int entries, int size, int? growsAfter) : Smoother(entries, size)
{
    private readonly double[] _sum = new double[entries];
    private int _count;

    /// <summary>Fills the empty window with one value.</summary>
    public void Fill(double[] value)
    {
        Array.ForEach(Ring, slot => value.CopyTo(slot, 0));
        Spans.AddScaled(_sum, Size, value);
        _count = Size;
    }

    protected override void Slide(double[] entering, double[] leaving, double[] smoothed)
    {
        if (Added >= growsAfter)
        {
            _count++;
        }
        else
        {
            Spans.AddScaled(_sum, -1, leaving);
            entering.CopyTo(leaving, 0);
            _count = Math.Min(_count + 1, Size);
        }

        Spans.AddScaled(_sum, 1, entering);
        Array.Clear(smoothed);
        Spans.AddScaled(smoothed, 1.0 / _count, _sum);
    }
}

/// <summary>Keeps each entry's values in order, and moves only those between the one that leaves and the one that enters.</summary>
internal sealed class MedianSmoother(int entries, int size) : Smoother(entries, size)
{
    private readonly double[] _sorted = new double[Host.Length((long)entries * size)];
    private readonly int[] _gaps = new int[entries];
    private readonly int[] _places = new int[entries];

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override void Slide(double[] entering, double[] leaving, double[] smoothed)
    {
        var count = Math.Min(Added + 1, Size);
        CountBelow(leaving, _gaps, Added < Size ? 0 : Size);
        CountBelow(entering, _places, Math.Min(Added, Size));
        for (var entry = 0; entry < entering.Length; entry++)
        {
            var row = _sorted.AsSpan(entry * Size, count);
            int gap = Added < Size ? Added : Math.Min(_gaps[entry], count - 1),
                place = _places[entry];
            if (place > gap)
            {
                row[(gap + 1)..place--].CopyTo(row[gap..]);
            }
            else
            {
                row[place..gap].CopyTo(row[(place + 1)..]);
            }

            row[place] = leaving[entry] = entering[entry];
            smoothed[entry] = (row[(count - 1) / 2] + row[count / 2]) / 2;
        }
    }

    // All entries take each step of the binary search together, so that their cache misses overlap.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CountBelow(ReadOnlySpan<double> values, Span<int> counts, int held)
    {
        counts.Clear();
        for (var length = held; length > 0; length /= 2)
        {
            for (int entry = 0, middle = (length - 1) / 2; entry < counts.Length; entry++, middle += Size)
            {
                counts[entry] += -Unsafe.BitCast<bool, byte>(_sorted[middle + counts[entry]] < values[entry]) & ((length + 1) / 2);
            }
        }
    }
}

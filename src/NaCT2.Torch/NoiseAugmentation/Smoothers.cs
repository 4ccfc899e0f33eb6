using System.Runtime.CompilerServices;

namespace NaCT2.Torch;

/// <summary>The mean or median of the last values of a series of tensors, entry by entry.</summary>
/// <remarks>It allocates all that it keeps when it is made, so its memory does not grow.</remarks>
internal abstract class Smoother(int size)
{
    /// <summary>How many values have been added.</summary>
    protected int Added { get; private set; }

    protected int Size => size;

    /// <summary>A smoother for tensors like <paramref name="example"/>.</summary>
    public static Smoother Of(Tensor example, LoopSettings settings, WindowKind? kind = null)
    {
        var size = Math.Min(settings.Window, settings.MaxIterations + 1);
        return (kind ?? settings.WindowKind) == WindowKind.Mean ? new MeanSmoother(example, size, settings.GrowsAfter)
            : example.device_type == DeviceType.CPU ? new SpanMedianSmoother(example, size)
            : new TensorMedianSmoother(example, size);
    }

    /// <summary>Adds a value, and gives the smoothed one.</summary>
    public Tensor Add(Tensor value)
    {
        var smoothed = Slide(value);
        Added++;
        return smoothed;
    }

    protected abstract Tensor Slide(Tensor value);
}

/// <summary>A running sum, from which the oldest value is taken out.</summary>
internal sealed class MeanSmoother(Tensor example, int size, int? growsAfter) : Smoother(size)
{
    private readonly Tensor _ring = zeros([size, .. example.shape], float64, example.device);
    private readonly Tensor _sum = zeros(example.shape, float64, example.device);
    private int _count;

    /// <summary>Fills the empty window with one value.</summary>
    public void Fill(Tensor value)
    {
        _ring.copy_(value);
        _sum.copy_(value.Times(Size));
        _count = Size;
    }

    protected override Tensor Slide(Tensor value)
    {
        if (Added >= growsAfter)
        {
            _count++;
        }
        else
        {
            var slot = _ring.select(0, Added % Size);
            _sum.sub_(slot);
            slot.copy_(value);
            _count = Math.Min(_count + 1, Size);
        }

        _sum.Accumulate(value);
        return _sum.Times(1.0 / _count);
    }
}

/// <summary>Keeps each entry's values in order, and moves only those between the one that leaves and the one that enters.</summary>
internal sealed class SpanMedianSmoother(Tensor example, int size) : Smoother(size)
{
    private readonly Tensor _ring = empty([size, .. example.shape], float64, CPU);
    private readonly Tensor _sorted = empty([example.NumberOfElements, size], float64, CPU);
    private readonly int[] _gaps = new int[example.NumberOfElements];
    private readonly int[] _places = new int[example.NumberOfElements];

    protected override Tensor Slide(Tensor value)
    {
        var medians = empty(value.shape, float64, CPU);
        Slide(
            value.contiguous().Span<double>(),
            _ring.select(0, Added % Size).Span<double>(),
            _sorted.Span<double>(),
            medians.Span<double>()
        );
        return medians;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Slide(ReadOnlySpan<double> entering, Span<double> leaving, Span<double> sorted, Span<double> medians)
    {
        var count = Math.Min(Added + 1, Size);
        CountBelow(sorted, leaving, _gaps, Added < Size ? 0 : Size);
        CountBelow(sorted, entering, _places, Math.Min(Added, Size));
        for (var entry = 0; entry < entering.Length; entry++)
        {
            var row = sorted.Slice(entry * Size, count);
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
            medians[entry] = (row[(count - 1) / 2] + row[count / 2]) / 2;
        }
    }

    // All entries take each step of the binary search together, so that their cache misses overlap.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CountBelow(ReadOnlySpan<double> sorted, ReadOnlySpan<double> values, Span<int> counts, int held)
    {
        counts.Clear();
        for (var length = held; length > 0; length /= 2)
        {
            for (int entry = 0, middle = (length - 1) / 2; entry < counts.Length; entry++, middle += Size)
            {
                counts[entry] += -Unsafe.BitCast<bool, byte>(sorted[middle + counts[entry]] < values[entry]) & ((length + 1) / 2);
            }
        }
    }
}

/// <summary>The same sliding order as two shifts of whole tensors, for devices whose memory the host cannot touch.</summary>
internal sealed class TensorMedianSmoother(Tensor example, int size) : Smoother(size)
{
    private readonly Tensor _ring = zeros([size, .. example.shape], float64, example.device).Plus(double.PositiveInfinity);
    private readonly Tensor _sorted = zeros([size + 1, .. example.shape], float64, example.device).Plus(double.PositiveInfinity);

    protected override Tensor Slide(Tensor value)
    {
        Tensor slot = _ring.select(0, Added % Size),
            lower = _sorted.narrow(0, 0, Size),
            upper = _sorted.narrow(0, 1, Size);
        var without = lower.lt(slot).Either(lower, upper);
        lower.copy_(without.minimum(value));
        _sorted.narrow(0, 1, Size - 1).copy_(_sorted.narrow(0, 1, Size - 1).maximum(without.narrow(0, 0, Size - 1)));
        slot.copy_(value);
        var count = Math.Min(Added + 1, Size);
        return _sorted.select(0, (count - 1) / 2).Plus(_sorted.select(0, count / 2)).Times(0.5);
    }
}

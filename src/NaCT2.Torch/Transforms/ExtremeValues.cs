using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>The few smallest and largest values that each entry has had so far, in order, and the count of its gaps.</summary>
/// <remarks>The values of as many entries as a SIMD vector has lanes lie side by side, and are sorted at once. Its tensors belong to the scope in which it is made.</remarks>
internal sealed class ExtremeValues<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly long[] _shape;
    private readonly int _depth;
    private readonly Tensor _current;
    private readonly Tensor _gaps;
    private readonly Tensor _smallest;
    private readonly Tensor _negatedLargest;

    /// <param name="memory">[<see cref="Rows"/>, the entries rounded up to whole vectors], on the CPU.</param>
    /// <param name="shape">The shape of the entries.</param>
    public ExtremeValues(Tensor memory, long[] shape)
    {
        _shape = shape;
        _depth = (int)(memory.size(0) - 2) / 2;
        _current = memory.select(0, 0);
        _gaps = memory.select(0, 1);
        _smallest = memory.narrow(0, 2, _depth).view(-1);
        _negatedLargest = memory.narrow(0, 2 + _depth, _depth).view(-1);
    }

    private Tensor Current => _current.narrow(0, 0, _shape.Product());

    /// <summary>The rows of memory that it takes to keep <paramref name="depth"/> values from each end.</summary>
    public static int Rows(int depth) => (2 * depth) + 2;

    public void Reset()
    {
        _current.Span<T>().Clear();
        _gaps.Span<T>().Clear();
        _smallest.Span<T>().Fill(T.PositiveInfinity);
        _negatedLargest.Span<T>().Fill(T.PositiveInfinity);
    }

    /// <summary>Takes one sample's values, of any real type.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(Tensor sample)
    {
        Current.view(_shape).copy_(sample);
        var values = Vectors(_current);
        var gaps = Vectors(_gaps);
        var smallest = Vectors(_smallest);
        var negatedLargest = Vectors(_negatedLargest);
        var infinity = new Vector<T>(T.PositiveInfinity);
        for (var at = 0; at < values.Length; at++)
        {
            var isGap = Vector.IsNaN(values[at]);
            gaps[at] += isGap & Vector<T>.One;
            Insert(Vector.ConditionalSelect(isGap, infinity, values[at]), smallest.Slice(at * _depth, _depth));
            Insert(Vector.ConditionalSelect(isGap, infinity, -values[at]), negatedLargest.Slice(at * _depth, _depth));
        }
    }

    /// <summary>Each entry's quantile at <paramref name="tail"/>, after so many samples. The next call overwrites it.</summary>
    public Tensor LowQuantiles(int samples, double tail) => Interpolate(_smallest, samples, tail);

    /// <summary>The same at 1 − <paramref name="tail"/>.</summary>
    public Tensor HighQuantiles(int samples, double tail) => Interpolate(_negatedLargest, samples, tail).neg();

    private static Span<Vector<T>> Vectors(Tensor buffer) => MemoryMarshal.Cast<T, Vector<T>>(buffer.Span<T>());

    /// <summary>One step of an insertion sort, in every lane at once. The largest value drops out.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Insert(Vector<T> value, Span<Vector<T>> sorted)
    {
        for (var place = sorted.Length - 1; place >= 0 && Vector.LessThanAny(value, sorted[place]); place--)
        {
            var candidate = place == 0 ? value : Vector.MaxNative(sorted[place - 1], value);
            sorted[place] = Vector.MinNative(sorted[place], candidate);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Tensor Interpolate(Tensor extremes, int samples, double tail)
    {
        var result = Current;
        var quantiles = result.Span<T>();
        var sorted = extremes.Span<T>();
        var gaps = _gaps.Span<T>();
        var lanes = Vector<T>.Count;
        for (var entry = 0; entry < quantiles.Length; entry++)
        {
            var count = samples - int.CreateTruncating(gaps[entry]);
            if (count == 0)
            {
                quantiles[entry] = T.NaN;
                continue;
            }

            var position = tail * (count - 1);
            var placeBelow = (int)position;
            var placeAbove = Math.Min(placeBelow + 1, Math.Min(count, _depth) - 1);
            var first = (entry / lanes * _depth * lanes) + (entry % lanes);
            var below = sorted[first + (placeBelow * lanes)];
            var above = sorted[first + (placeAbove * lanes)];
            quantiles[entry] = below + (T.CreateTruncating(position - placeBelow) * (above - below));
        }

        return result;
    }
}

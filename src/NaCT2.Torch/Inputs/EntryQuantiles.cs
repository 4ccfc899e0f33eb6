using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>A low and a high quantile of each entry, as NumPy's <c>nanquantile</c> gives them, from samples that are seen one at a time.</summary>
/// <remarks>It keeps only each entry's most extreme values, in order. Sorting would need all samples at once, and take many times as long.</remarks>
internal static class EntryQuantiles
{
    /// <param name="x">X.</param>
    /// <param name="box">The entries.</param>
    /// <param name="samples">The samples that count.</param>
    /// <param name="tail">The share of values below the low quantile, and above the high one.</param>
    /// <param name="cancellation">Checked at each sample.</param>
    /// <returns>Both have the box's shape and X's working type, and NaN for an entry with no value.</returns>
    public static (Tensor Low, Tensor High) Of(Samples x, Box box, int[] samples, double tail, CancellationToken cancellation) =>
        x.WorkingType == float64 ? Of<double>(x, box, samples, tail, cancellation) : Of<float>(x, box, samples, tail, cancellation);

    private static (Tensor Low, Tensor High) Of<T>(Samples x, Box box, int[] samples, double tail, CancellationToken cancellation)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Tensor low = empty(box.Shape, x.WorkingType, CPU),
            high = empty(box.Shape, x.WorkingType, CPU);
        using var scope = NewDisposeScope();
        using var oneThread = Workers.OneThread();
        var (entries, depth) = (box.Shape.Product(), (int)Math.Ceiling((tail * (samples.Length - 1)) - 1e-9) + 1);
        var padded = (entries + Vector<T>.Count - 1) / Vector<T>.Count * Vector<T>.Count;
        Tensor Buffer(long values, T start)
        {
            var buffer = LargeArrays.Empty([values], x.WorkingType, CPU);
            buffer.Span<T>().Fill(start);
            return buffer;
        }

        Tensor values = Buffer(padded, T.Zero),
            gaps = Buffer(padded, T.Zero),
            smallest = Buffer(padded * depth, T.PositiveInfinity),
            negatedLargest = Buffer(padded * depth, T.PositiveInfinity),
            target = values.narrow(0, 0, entries).view([1, .. box.Shape]);
        foreach (var sample in samples)
        {
            cancellation.ThrowIfCancellationRequested();
            using var step = NewDisposeScope();
            target.copy_(x.Read(sample, 1, box));
            Add(Lanes<T>(values), Lanes<T>(gaps), Lanes<T>(smallest), Lanes<T>(negatedLargest), depth);
        }

        Interpolate(smallest.Span<T>(), gaps.Span<T>(), samples.Length, tail, low.Span<T>());
        Interpolate(negatedLargest.Span<T>(), gaps.Span<T>(), samples.Length, tail, high.Span<T>());
        return (low, high.neg_());
    }

    private static Span<Vector<T>> Lanes<T>(Tensor buffer)
        where T : unmanaged => MemoryMarshal.Cast<T, Vector<T>>(buffer.Span<T>());

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Add<T>(Span<Vector<T>> values, Span<Vector<T>> gaps, Span<Vector<T>> lows, Span<Vector<T>> highs, int depth)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var never = new Vector<T>(T.PositiveInfinity);
        for (var at = 0; at < values.Length; at++)
        {
            var isGap = Vector.IsNaN(values[at]);
            gaps[at] += isGap & Vector<T>.One;
            Insert(Vector.ConditionalSelect(isGap, never, values[at]), lows.Slice(at * depth, depth));
            Insert(Vector.ConditionalSelect(isGap, never, -values[at]), highs.Slice(at * depth, depth));
        }
    }

    /// <summary>One step of an insertion sort, in every lane at once. The largest value drops out.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Insert<T>(Vector<T> value, Span<Vector<T>> sorted)
    {
        for (var place = sorted.Length - 1; place >= 0 && Vector.LessThanAny(value, sorted[place]); place--)
        {
            sorted[place] = Vector.MinNative(sorted[place], place == 0 ? value : Vector.MaxNative(sorted[place - 1], value));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Interpolate<T>(Span<T> sorted, Span<T> gaps, int samples, double tail, Span<T> quantiles)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var (lanes, depth) = (Vector<T>.Count, sorted.Length / gaps.Length);
        for (var entry = 0; entry < quantiles.Length; entry++)
        {
            var count = samples - int.CreateTruncating(gaps[entry]);
            var position = tail * Math.Max(count - 1, 0);
            var (first, place) = ((entry / lanes * depth * lanes) + (entry % lanes), (int)position);
            T below = sorted[first + (place * lanes)],
                above = sorted[first + (Math.Min(place + 1, Math.Clamp(count, 1, depth) - 1) * lanes)];
            quantiles[entry] = count == 0 ? T.NaN : below + (T.CreateTruncating(position - place) * (above - below));
        }
    }
}

using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>A low and a high quantile of each entry, as NumPy's <c>nanquantile</c> gives them, from samples that are seen one at a time.</summary>
/// <remarks>It keeps only each entry's most extreme values, in order. Sorting would need all samples at once, and take many times as long.</remarks>
/// <param name="x">X.</param>
/// <param name="samples">The samples that count.</param>
/// <param name="tail">The share of values below the low quantile, and above the high one.</param>
/// <param name="cancellation">Checked at each sample.</param>
internal sealed class EntryQuantiles(Samples x, int[] samples, double tail, CancellationToken cancellation)
{
    // Fewer entries than this are not worth a second core.
    private const long LeastShared = 1 << 18;

    private readonly int _depth = (int)Math.Ceiling((tail * (samples.Length - 1)) - 1e-9) + 1;

    /// <summary>The memory that <see cref="Find"/> takes for each entry of its box.</summary>
    public long BytesPerEntry => ((2 * _depth) + 2) * x.WorkingType.ElementSize();

    /// <summary>Writes the quantiles of one box into two whole samples. An entry with no value gets NaN.</summary>
    public void Find(Box box, double[] low, double[] high) =>
        (x.WorkingType == float64 ? Find<double> : (Action<Box, double[], double[]>)Find<float>)(box, low, high);

    private void Find<T>(Box box, double[] low, double[] high)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        using var scope = NewDisposeScope();
        using var cores = Workers.Reserve();
        var slabs = box.Slabs(LeastShared);
        var (lanes, type) = (Vector<T>.Count, x.WorkingType);
        var length = (slabs[0].Shape.Product() + lanes - 1) / lanes * lanes;
        var all = LargeArrays.Empty([slabs.Length, (2 * _depth) + 2, length], type, CPU);
        Tensor Buffer(int slab, int first, int count) => all.select(0, slab).narrow(0, first, count).view(-1);
        (Tensor Values, Tensor Gaps, Tensor Smallest, Tensor NegatedLargest)[] buffers =
        [
            .. slabs.Select(
                (_, slab) => (Buffer(slab, 0, 1), Buffer(slab, 1, 1), Buffer(slab, 2, _depth), Buffer(slab, 2 + _depth, _depth))
            ),
        ];
        Workers.For(slabs.Length, CPU, slab =>
        {
            Buffer(slab, 0, 2).Span<T>().Clear();
            Buffer(slab, 2, 2 * _depth).Span<T>().Fill(T.PositiveInfinity);
        });
        Tensor InBox(int slab) => buffers[slab].Values.narrow(0, 0, slabs[slab].Shape.Product());
        foreach (var sample in samples)
        {
            cancellation.ThrowIfCancellationRequested();
            using var step = NewDisposeScope();
            var values = x.Read(sample, 1, box).squeeze(0).to(CPU);
            Workers.For(slabs.Length, CPU, slab =>
            {
                var (own, part) = (buffers[slab], slabs[slab]);
                InBox(slab).view(part.Shape).copy_(values.narrow(0, part.First[0] - box.First[0], part.Shape[0]));
                Add(Lanes<T>(own.Values), Lanes<T>(own.Gaps), Lanes<T>(own.Smallest), Lanes<T>(own.NegatedLargest), _depth);
            });
        }

        Workers.For(slabs.Length, CPU, slab =>
        {
            var (own, found) = (buffers[slab], InBox(slab));
            Interpolate(own.Smallest.Span<T>(), own.Gaps.Span<T>(), samples.Length, tail, found.Span<T>());
            slabs[slab].Store(found, low);
            Interpolate(own.NegatedLargest.Span<T>(), own.Gaps.Span<T>(), samples.Length, tail, found.Span<T>());
            slabs[slab].Store(found.neg(), high);
        });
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

using System.Numerics;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>A low and a high quantile of each entry, as NumPy's <c>nanquantile</c> gives them, from samples that are seen one at a time.</summary>
/// <remarks>It keeps only each entry's most extreme values, in order. Sorting would need all samples at once, and take many times as long.</remarks>
/// <param name="x">X.</param>
/// <param name="samples">The samples that count.</param>
/// <param name="tail">The share of values below the low quantile, and above the high one.</param>
/// <param name="cancellation">Checked at each sample.</param>
internal sealed class EntryQuantiles(TransformedSamples x, int[] samples, double tail, CancellationToken cancellation)
{
    // Fewer entries than this are not worth a second core.
    private const long LeastShared = 1 << 18;

    // How many values from each end the quantile can depend on.
    private readonly int _depth = (int)Math.Ceiling((tail * (samples.Length - 1)) - 1e-9) + 1;

    /// <summary>The memory that <see cref="Find"/> takes for each entry of its box.</summary>
    public long BytesPerEntry => ExtremeValues<double>.Rows(_depth) * x.WorkingType.ElementSize();

    /// <summary>Writes the quantiles of one box into two whole samples. An entry with no value gets NaN.</summary>
    public void Find(Box box, double[] low, double[] high)
    {
        if (x.WorkingType == float64)
        {
            Find<double>(box, low, high);
        }
        else
        {
            Find<float>(box, low, high);
        }
    }

    private void Find<T>(Box box, double[] low, double[] high)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        using var scope = NewDisposeScope();
        using var cores = Workers.Reserve();
        var slabs = box.Slabs(LeastShared);
        var lanes = Vector<T>.Count;
        var paddedLength = (slabs[0].Shape.Product() + lanes - 1) / lanes * lanes;
        var memory = LargeArrays.Empty([slabs.Length, ExtremeValues<T>.Rows(_depth), paddedLength], x.WorkingType, CPU);
        ExtremeValues<T>[] extremes = [.. slabs.Select((slab, index) => new ExtremeValues<T>(memory.select(0, index), slab.Shape))];
        Workers.For(slabs.Length, CPU, index => extremes[index].Reset());

        foreach (var sample in samples)
        {
            cancellation.ThrowIfCancellationRequested();
            using var step = NewDisposeScope();
            var values = x.ReadSample(sample, box).to(CPU);
            Workers.For(slabs.Length, CPU, index =>
                extremes[index].Add(values.narrow(0, slabs[index].First[0] - box.First[0], slabs[index].Shape[0]))
            );
        }

        Workers.For(slabs.Length, CPU, index =>
        {
            slabs[index].Store(extremes[index].LowQuantiles(samples.Length, tail), low);
            slabs[index].Store(extremes[index].HighQuantiles(samples.Length, tail), high);
        });
    }
}

using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reference;

/// <summary>Stage 1's result: X masked, filled, fenced, centred and, if it is large, on its grid. It owes nothing to y, so all outcomes share it.</summary>
/// <remarks>
/// It goes to the device once. One that would take over half the budget is read anew for each product, a block at a time.
/// Several threads may use it at once. Its tensors belong to the scope in which it is made.
/// </remarks>
internal sealed class CentredSamples
{
    private readonly Func<long, long, Tensor> _read;
    private readonly (long First, long Count)[] _blocks;
    private readonly CancellationToken _cancellation;
    private readonly Tensor? _rows;

    public CentredSamples(DatasetBatch batch, SampleLayout layout)
    {
        var x = batch.Datasets[0].Prepared.Samples;
        (Layout, Shape, Count, Device, _cancellation) = (layout, layout.Box.Shape, x.Count, batch.Device, batch.Cancellation);
        (_read, _blocks) = (layout.Reader(Device), x.Blocks(Device, batch.Budget));
        if (Bytes <= batch.Budget / 2)
        {
            _rows = LargeArrays.Empty([Count, Entries], Type, Device);
            using var cores = Workers.Reserve();
            Workers.For(_blocks.Length, Device, block =>
            {
                _cancellation.ThrowIfCancellationRequested();
                var (first, count) = _blocks[block];
                _rows.narrow(0, first, count).copy_(_read(first, count));
            });
        }
    }

    public SampleLayout Layout { get; }

    /// <summary>The shape of a sample here.</summary>
    public long[] Shape { get; }

    public long Count { get; }

    public Device Device { get; }

    public long Entries => Shape.Product();

    public ScalarType Type => Layout.Type;

    public long Bytes => Count * Entries * Type.ElementSize();

    public bool IsResident => _rows is not null;

    /// <summary>[samples, entries].</summary>
    public Tensor Rows(int[] samples) =>
        _rows?.index_select(0, Host.Indices(samples, Device)) ?? cat([.. samples.Select(sample => _read(sample, 1))], 0);

    /// <summary>X·B: [count, entries] to [count, samples].</summary>
    public Tensor Predict(Tensor coefficients)
    {
        _cancellation.ThrowIfCancellationRequested();
        if (_rows is not null)
        {
            return FewVectors.Dots(coefficients, _rows);
        }

        var eta = coefficients.new_empty([coefficients.size(0), Count]);
        EachBlock((first, count, rows) => eta.narrow(1, first, count).copy_(FewVectors.Dots(coefficients, rows)));
        return eta;
    }

    /// <summary>Xᵀ·r: [count, samples] to [count, entries].</summary>
    public Tensor Correlate(Tensor residuals)
    {
        if (_rows is not null)
        {
            return FewVectors.Sums(residuals, _rows);
        }

        var sums = residuals.new_zeros([residuals.size(0), Entries]);
        EachBlock((first, count, rows) => sums.Accumulate(FewVectors.Sums(residuals.narrow(1, first, count), rows)));
        return sums;
    }

    /// <summary>Hands each block, [count, entries], to <paramref name="use"/> in a scope of its own.</summary>
    public void EachBlock(Action<long, long, Tensor> use)
    {
        foreach (var (first, count) in _blocks)
        {
            _cancellation.ThrowIfCancellationRequested();
            using var scope = NewDisposeScope();
            use(first, count, _rows?.narrow(0, first, count) ?? _read(first, count));
        }
    }
}

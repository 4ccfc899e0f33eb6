using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Ridge;

/// <summary>Stage 1's result: X masked, fenced, filled, centred and, if it is large, on its grid. It owes nothing to y, so all outcomes share it.</summary>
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
        Layout = layout;
        Shape = layout.Box.Shape;
        Entries = Shape.Product();
        Count = x.Count;
        Device = batch.Device;
        _cancellation = batch.Cancellation;
        _read = layout.Reader(x, Device);
        _blocks = x.Blocks(Device, batch.Budget);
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

    public long Entries { get; }

    public ScalarType Type => Layout.Type;

    public long Bytes => Count * Entries * Type.ElementSize();

    public bool IsResident => _rows is not null;

    /// <summary>Whether the samples are fewer than the entries, so that a dual vector is shorter with a value for each sample.</summary>
    public bool IsWide => Count < Entries;

    /// <summary>The mean squared norm of a sample on a trial's scale.</summary>
    public double EnergyUnder(Trial trial) => trial.IsStandardized ? Entries : Layout.Energy;

    /// <summary>[samples, entries].</summary>
    public Tensor Rows(int[] samples) =>
        _rows?.index_select(0, Host.Indices(samples, Device)) ?? cat([.. samples.Select(sample => _read(sample, 1))], 0);

    /// <summary>X·B: [count, entries] to [count, samples], in the type of B.</summary>
    public Tensor Predict(Tensor coefficients)
    {
        _cancellation.ThrowIfCancellationRequested();
        if (_rows is not null && coefficients.dtype == Type)
        {
            return FewVectors.Dots(coefficients, _rows);
        }

        var eta = coefficients.new_empty([coefficients.size(0), Count]);
        EachBlock((first, count, rows) => eta.narrow(1, first, count).copy_(FewVectors.Dots(coefficients, rows.to(eta.dtype))));
        return eta;
    }

    /// <summary>Xᵀ·r: [count, samples] to [count, entries], in the type of r.</summary>
    public Tensor Correlate(Tensor residuals)
    {
        if (_rows is not null && residuals.dtype == Type)
        {
            return FewVectors.Sums(residuals, _rows);
        }

        var sums = residuals.new_zeros([residuals.size(0), Entries]);
        EachBlock((first, count, rows) => sums.Accumulate(FewVectors.Sums(residuals.narrow(1, first, count), rows.to(sums.dtype))));
        return sums;
    }

    /// <summary>X·B for each member and output, multiplied in X's own type: [members, outputs × entries] to [members, rows], in float64.</summary>
    public Tensor Terms(Tensor coefficients)
    {
        // The units of y could overflow float32.
        var sizes = coefficients.Magnitude().amax([1], keepdim: true);
        var scaled = (coefficients / sizes).FiniteOr(0).to(Type);
        return Predict(scaled.reshape(-1, Entries)).reshape(coefficients.size(0), -1) * sizes;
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

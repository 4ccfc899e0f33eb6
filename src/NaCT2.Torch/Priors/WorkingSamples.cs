using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Priors;

/// <summary>X as the priors see it, on the device once. Its tensors belong to the scope in which it is made.</summary>
internal sealed class WorkingSamples : ILinearMap
{
    private readonly Tensor _rows;

    // A copy is centred when it is made. The caller's own tensor is centred in each product.
    private readonly Tensor? _centre;

    /// <param name="batch">One data set.</param>
    /// <param name="layout">How to hold its X.</param>
    public WorkingSamples(DatasetBatch batch, SampleLayout layout)
    {
        var (x, device) = (batch.Datasets[0].X, batch.Device);
        (Layout, Shape) = (layout, layout.Grid.InnerShape);
        if (layout.IsInPlace)
        {
            (_rows, _centre) = (x.Read(0, x.Count).flatten(1), Host.Upload(batch.Datasets[0].Standardization.Centre, device));
            return;
        }

        _rows = LargeArrays.Empty([x.Count, Shape.Product()], Type, device);
        using var scope = NewDisposeScope();
        var (blocks, centred, coarsen) = (x.Blocks(device, batch.Budget), layout.Centring(), layout.Grid.Inward(device, Type));
        Workers.For(blocks.Length, device, block =>
        {
            batch.Cancellation.ThrowIfCancellationRequested();
            var (first, count) = blocks[block];
            _rows.narrow(0, first, count).view([1, count, .. Shape]).copy_(coarsen(centred(first, count).unsqueeze(0)));
        });
    }

    public SampleLayout Layout { get; }

    /// <summary>The shape of a sample here.</summary>
    public long[] Shape { get; }

    public ScalarType Type => Layout.Type;

    public long Count => _rows.size(0);

    public Device Device => _rows.device;

    /// <summary>Centred samples, [count, …shape].</summary>
    public Tensor Read(long first, long count) => Centre(_rows.narrow(0, first, count)).view([count, .. Shape]);

    /// <summary>The same for any samples.</summary>
    public Tensor Read(int[] samples) => Centre(_rows.index_select(0, Host.Indices(samples, Device))).view([samples.Length, .. Shape]);

    /// <summary>Ranges of samples whose copies stay small.</summary>
    public IEnumerable<(long First, long Count)> Blocks() => ((Samples)_rows).Blocks(Device);

    public Tensor Predict(Tensor coefficients)
    {
        var eta = FewVectors.Dots(coefficients.to(Type), _rows).to(float64);
        return _centre is null ? eta : eta - coefficients.to(float64).mv(_centre).unsqueeze(1);
    }

    /// <summary>The result is in <see cref="Type"/>.</summary>
    public Tensor Correlate(Tensor residuals)
    {
        var total = FewVectors.Sums(residuals.to(Type), _rows);
        return _centre is null ? total : total - (residuals.sum(1, keepdim: true) * _centre).to(Type);
    }

    /// <summary>The features of the given coordinates, [sets, samples, …their shape].</summary>
    public Tensor Features(Coordinates coordinates)
    {
        var features = empty([coordinates.Sets, Count, .. coordinates.InnerShape], Type, Device);
        using var scope = NewDisposeScope();
        var inward = coordinates.Inward(Device, Type);
        foreach (var (first, count) in Blocks())
        {
            using var step = NewDisposeScope();
            features.narrow(1, first, count).copy_(inward(Read(first, count).unsqueeze(0)));
        }

        return features;
    }

    private Tensor Centre(Tensor rows) => _centre is null ? rows : rows - _centre.to(Type);
}

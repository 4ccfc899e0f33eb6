namespace NaCT2.Torch.Priors;

/// <summary>A linear map from a tensor C to B, as a chain of layers. A plain ridge on C is then a prior on B.</summary>
/// <remarks>It is kept in managed memory, so that it can pass between threads. A layer has one set of values, or one for each fold.</remarks>
/// <param name="Shape">B's shape.</param>
/// <param name="Layers">From the one that gives B to the one that takes C.</param>
internal sealed record Coordinates(long[] Shape, Layer[] Layers)
{
    /// <summary>C's shape.</summary>
    public long[] InnerShape =>
        [.. Shape.Select((size, mode) => Layers.OfType<ModeMatrix>().LastOrDefault(layer => layer.Mode == mode)?.Matrix.Shape[2] ?? size)];

    /// <summary>How many members have layers of their own; 1 if all share them.</summary>
    public long Sets => Layers.Select(layer => layer.Sets).DefaultIfEmpty(1).Max();

    public Coordinates Then(IEnumerable<Layer> inner) => this with { Layers = [.. Layers, .. inner] };

    /// <summary>The map from [sets, rows, …C's shape] to B, with its arrays in the current scope.</summary>
    public Func<Tensor, Tensor> Outward(Device device, ScalarType type) =>
        Chain(Layers.Reverse().Select(layer => layer.Bind(device, type, inward: false)));

    /// <summary>Its transpose, which takes samples [sets or 1, rows, …B's shape] to the features of C.</summary>
    public Func<Tensor, Tensor> Inward(Device device, ScalarType type) =>
        Chain(Layers.Select(layer => layer.Bind(device, type, inward: true)));

    /// <summary>A factor of C, [sets, I, R], as that of B. Weights on single entries are no part of any factor.</summary>
    public Tensor OnFactor(Tensor factor, int mode) =>
        new Coordinates([Shape[mode]], [.. Layers.Where(layer => layer.Mode == mode).Select(layer => layer with { Mode = 0 })])
            .Outward(factor.device, float64)(factor.mT)
            .mT;

    private static Func<Tensor, Tensor> Chain(IEnumerable<Func<Tensor, Tensor>> links)
    {
        var bound = links.ToArray();
        return tensor => bound.Aggregate(tensor, (part, link) => link(part));
    }
}

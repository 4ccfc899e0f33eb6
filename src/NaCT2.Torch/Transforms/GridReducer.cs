using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Transforms;

/// <summary>Brings the samples of a <see cref="SlabScan"/> onto a grid, a slab at a time. Its tensors belong to the scope in which it is made.</summary>
internal sealed class GridReducer(CoarseGrid grid, SlabScan scan)
{
    private readonly Box _box = grid.Box;
    private readonly Tensor?[] _matrices = grid.Reductions(scan.Type, scan.Device);

    // The samples in hand, reduced along every mode but the first.
    private readonly Tensor _partial = empty([scan.GroupSize, grid.Box.Shape[0], .. grid.Shape[1..]], scan.Type, scan.Device);

    /// <summary>Takes the part of a slab that lies within the grid's box.</summary>
    public void Add(Slab slab)
    {
        var first = Math.Max(slab.Box.First[0], _box.First[0]);
        var end = Math.Min(slab.Box.First[0] + slab.Box.Shape[0], _box.First[0] + _box.Shape[0]);
        if (end <= first)
        {
            return;
        }

        var inside = _box.Rows(first, end - first).Within(slab.Box)!.Crop(slab.Values);
        var target = _partial.narrow(0, 0, slab.Count).narrow(1, first - _box.First[0], end - first);
        target.copy_(CoarseGrid.Along([null, .. _matrices[1..]], inside));
    }

    /// <summary>The samples whose slabs have all been added, [count, …the grid].</summary>
    public Tensor Finish(long count) => CoarseGrid.Along([_matrices[0]], _partial.narrow(0, 0, count));
}

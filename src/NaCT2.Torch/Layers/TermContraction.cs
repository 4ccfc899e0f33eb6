using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Layers;

/// <summary>The contraction of a diagonal core, of which a layer holds only the diagonal: each term has one profile along each mode.</summary>
internal sealed class TermContraction(long terms, long outputs) : IContraction
{
    public long SliceEntries => terms;

    /// <remarks>A term costs a sample as much as an output's dense weight does.</remarks>
    public bool IsProjectionFaster(long samples, bool hasWeight) => samples * terms < (samples + (hasWeight ? 0 : terms)) * outputs;

    public Tensor Project(Tensor rows, Tensor[] factors)
    {
        var later = LaterModes(factors);
        var byFirstMode = rows.reshape(-1, later.size(0)).mm(later).view(-1, factors[0].size(0), terms);
        return (byFirstMode * factors[0]).sum([1L]).reshape([.. rows.Sizes()[..^1], terms]);
    }

    public Tensor Expand(Tensor slices, Tensor[] factors) =>
        (slices.unsqueeze(1) * factors[0]).flatten(0, 1).mm(LaterModes(factors).t()).view(slices.size(0), -1);

    /// <summary>Each term's product of its profiles after the first, [their entries, terms]. With the first too, it could be as large as many samples.</summary>
    private static Tensor LaterModes(Tensor[] factors) =>
        factors.Skip(1).Aggregate(ones_like(factors[0].narrow(0, 0, 1)), (product, factor) => (product.unsqueeze(1) * factor).flatten(0, 1));
}

using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Transforms;

/// <summary>One slab of a few samples.</summary>
/// <param name="Index">Its place among the scan's slabs.</param>
/// <param name="Box">Its entries.</param>
/// <param name="First">Its first sample.</param>
/// <param name="Values">[count, …the box's shape]. It may be a view of X, and must not be changed.</param>
internal sealed record Slab(int Index, Box Box, long First, Tensor Values)
{
    public long Count => Values.size(0);

    /// <summary>The slab's part of a whole sample, in the type and on the device of its values.</summary>
    public Tensor PartOf(ReadOnlySpan<double> whole) => Box.Crop(whole, Values.dtype, Values.device);
}

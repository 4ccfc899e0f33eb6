namespace NaCT2.Torch.Transforms;

/// <summary>A transform that changes each entry by itself, and whose arrays all have a sample's shape.</summary>
/// <remarks>
/// It can therefore be applied to any box of a sample, given the same box of its arrays, and a large scan is never copied whole for it.
/// An entry outside the mask has to stay 0.
/// </remarks>
internal abstract class EntrywiseTransform(long[] shape) : Transform(shape)
{
    public sealed override long[] OutputShape => InputShape;
}

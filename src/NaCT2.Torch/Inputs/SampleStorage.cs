using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>Where the values of <see cref="Samples"/> lie. Several threads may read at once.</summary>
/// <param name="shape">[samples, …shape].</param>
/// <param name="type">The type in which they are read.</param>
/// <param name="device">Where they are read to.</param>
internal abstract class SampleStorage(long[] shape, ScalarType type, Device device)
{
    public long[] Shape => shape;

    public ScalarType Type => type;

    public Device Device => device;

    /// <summary>The same object for all that read the same values.</summary>
    public virtual object Identity => this;

    /// <summary>Whether a read gives a view of the caller's memory, which must not be changed.</summary>
    public virtual bool GivesViews => false;

    /// <summary>Whether each sample is decoded or computed anew whenever it is read.</summary>
    public virtual bool IsComputed => false;

    /// <summary>[count, …shape], in the current scope.</summary>
    public abstract Tensor Read(long first, long count);

    /// <summary>The same into a contiguous CPU tensor that is there already.</summary>
    public virtual void ReadInto(long first, Tensor block)
    {
        using var scope = NewDisposeScope();
        block.copy_(Read(first, block.size(0)));
    }

    /// <summary>[count, …the mask's box] with zeros outside the mask, if that can be had without reading the rest.</summary>
    public virtual Tensor? ReadInside(long first, long count, EntryMask mask) => null;

    /// <summary>What a message calls a sample.</summary>
    public virtual string NameOf(long sample) => $"sample {sample}";

    /// <summary>Some of the samples, in a given order.</summary>
    public virtual SampleStorage Rows(int[] rows) => new ChosenRows(this, rows);
}

/// <summary>A tensor, which stays the caller's.</summary>
internal sealed class TensorStorage(Tensor tensor) : SampleStorage(tensor.shape, tensor.dtype, tensor.device)
{
    public Tensor Tensor => tensor;

    public override object Identity => tensor;

    public override bool GivesViews => true;

    public override Tensor Read(long first, long count) => tensor.Borrow().narrow(0, first, count);
}

/// <summary>A mapped <c>.npy</c> file.</summary>
internal sealed class MappedStorage(MappedNpy file) : SampleStorage(file.Header.Shape, file.Header.Type.TensorType, CPU)
{
    public override Tensor Read(long first, long count) => file.Read(first, count);

    public override Tensor? ReadInside(long first, long count, EntryMask mask) =>
        file.IsPlain ? file.Read(first, count, mask.Box.Shape, mask.Runs) : null;
}

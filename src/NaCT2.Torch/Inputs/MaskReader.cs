namespace NaCT2.Torch.Inputs;

/// <summary>Reads the masks of many data sets, each tensor only once.</summary>
internal sealed class MaskReader
{
    private readonly Dictionary<Tensor, EntryMask> _read = new(ReferenceEqualityComparer.Instance);

    /// <summary>The data set with <see cref="TensorDataset.Mask"/> read into <see cref="TensorDataset.EntryMask"/>.</summary>
    public TensorDataset WithMaskRead(TensorDataset data)
    {
        CheckedDataset.CheckGiven(data);
        if (data.Mask is not { } tensor)
        {
            return data;
        }

        var shape = data.X.SampleShape;
        if (!_read.TryGetValue(tensor, out var mask) || !mask.Inside.Shape.SequenceEqual(shape))
        {
            mask = EntryMask.Read(tensor, shape);
            _read[tensor] = mask;
        }

        return data with { Mask = null, EntryMask = mask.Intersect(data.EntryMask) };
    }
}

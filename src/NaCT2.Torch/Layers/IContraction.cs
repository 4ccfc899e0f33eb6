namespace NaCT2.Torch.Layers;

/// <summary>The two orders in which a Tucker layer can meet its samples: the core expanded to a weight, or the samples projected on the factors.</summary>
internal interface IContraction
{
    /// <summary>The entries of the core for one output, or one direction of the outputs.</summary>
    long SliceEntries { get; }

    /// <summary>Whether projecting so many samples costs less than the dense weight does.</summary>
    /// <param name="samples">How many.</param>
    /// <param name="hasWeight">Whether that weight has been built already.</param>
    bool IsProjectionFaster(long samples, bool hasWeight);

    /// <summary>[…, entries] to […, slice entries]. Each factor is [I, R].</summary>
    Tensor Project(Tensor rows, Tensor[] factors);

    /// <summary>[outputs, slice entries] to [outputs, entries]. Each factor is [I, R].</summary>
    Tensor Expand(Tensor slices, Tensor[] factors);
}

using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>The transforms that a method asks for by itself.</summary>
/// <param name="Fences">How it clips X, if it may.</param>
/// <param name="Grid">When it brings X onto a coarser grid, if it does.</param>
internal sealed record OwnTransforms(FenceLearner? Fences, GridRule? Grid)
{
    public static OwnTransforms None { get; } = new(null, null);

    /// <summary>If the fences are to stay only for a clear gain on the folds, the quick fit that is scored with them and without.</summary>
    public TensorEstimator? FenceTrial { get; init; }
}

namespace NaCT2.Torch;

/// <summary>A method of tensor regression, with its options.</summary>
public interface ITensorEstimator
{
    /// <summary>Fits one data set.</summary>
    /// <exception cref="ArgumentException">The data or an option is unusable; the message names the cause and the cure.</exception>
    /// <exception cref="OperationCanceledException">The fit was cancelled.</exception>
    TensorModel Fit(TensorDataset data, IProgress<FitProgress>? progress = null, CancellationToken cancellation = default);

    /// <summary>Fits many data sets as batches, each to the result that <see cref="Fit"/> gives it, up to rounding.</summary>
    /// <remarks>
    /// Data sets that hold the same X share it. One that fails has an error in its result, and the rest go on.
    /// Where 32 or more share X and their folds, the default and the blend take another solver, and agree only to its tolerance.
    /// </remarks>
    /// <exception cref="OperationCanceledException">The fits were cancelled.</exception>
    IReadOnlyList<FitResult> FitMany(
        IEnumerable<TensorDataset> data,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellation = default
    );
}

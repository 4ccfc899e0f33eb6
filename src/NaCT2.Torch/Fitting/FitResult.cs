namespace NaCT2.Torch;

/// <summary>The model of one data set among many, or why it has none.</summary>
public sealed class FitResult : IDisposable
{
    internal FitResult(TensorModel? model, Exception? error) => (Model, Error) = (model, error);

    /// <summary>The model, unless the fit failed.</summary>
    public TensorModel? Model { get; }

    /// <summary>What <see cref="ITensorEstimator.Fit"/> would have thrown.</summary>
    public Exception? Error { get; }

    /// <summary>Disposes of the model.</summary>
    public void Dispose() => Model?.Dispose();
}

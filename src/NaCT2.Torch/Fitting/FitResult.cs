using System.Runtime.ExceptionServices;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Results;

namespace NaCT2.Torch;

/// <summary>The model of one data set among many, or why it has none.</summary>
public sealed class FitResult : IDisposable
{
    internal FitResult(FinishedFit fit) => Fit = fit;

    internal FitResult(Exception error) => Error = error;

    /// <summary>The model, unless the fit failed.</summary>
    public TensorModel? Model { get; private init; }

    /// <summary>What <see cref="ITensorEstimator.Fit"/> would have thrown.</summary>
    public Exception? Error { get; }

    /// <summary>The fit in managed memory, unless it failed. Within the engine a result holds only this, and so no tensor.</summary>
    internal FinishedFit? Fit { get; }

    internal StoredModel? State => Fit?.Model;

    /// <summary>Disposes of the model.</summary>
    public void Dispose() => Model?.Dispose();

    /// <summary>This result as a caller gets it, with its model's tensors on <paramref name="device"/>.</summary>
    internal FitResult On(Func<Device> device) => State is null ? this : new(Fit!) { Model = new TensorModel(State, device()) };

    internal FinishedFit FitOrThrow()
    {
        if (Error is not null)
        {
            ExceptionDispatchInfo.Throw(Error);
        }

        return Fit!;
    }

    /// <summary>The model of a fit whose purpose gives one.</summary>
    internal StoredModel OrThrow() => FitOrThrow().Model!;
}

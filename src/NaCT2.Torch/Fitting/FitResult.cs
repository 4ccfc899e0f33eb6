using System.Runtime.ExceptionServices;
using NaCT2.Torch.Results;

namespace NaCT2.Torch;

/// <summary>The model of one data set among many, or why it has none.</summary>
public sealed class FitResult : IDisposable
{
    internal FitResult(StoredModel state) => State = state;

    internal FitResult(Exception error) => Error = error;

    /// <summary>The model, unless the fit failed.</summary>
    public TensorModel? Model { get; private init; }

    /// <summary>What <see cref="ITensorEstimator.Fit"/> would have thrown.</summary>
    public Exception? Error { get; }

    /// <summary>The model in managed memory. Within the engine a result holds only this, and so no tensor.</summary>
    internal StoredModel? State { get; }

    /// <summary>Disposes of the model.</summary>
    public void Dispose() => Model?.Dispose();

    /// <summary>This result as a caller gets it, with its model's tensors on <paramref name="device"/>.</summary>
    internal FitResult On(Func<Device> device) => State is null ? this : new(State) { Model = new TensorModel(State, device()) };

    internal StoredModel OrThrow()
    {
        if (Error is not null)
        {
            ExceptionDispatchInfo.Throw(Error);
        }

        return State!;
    }
}

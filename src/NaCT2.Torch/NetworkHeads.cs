using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>Fits a model to what a network's body makes of a loader's samples.</summary>
/// <remarks>
/// The body runs a batch at a time, in <c>eval</c> and without gradients, and is left in the mode that it had. Feature maps beyond a quarter of the
/// estimator's memory budget go to a temporary file, which is removed afterwards.
/// </remarks>
public static class NetworkHeads
{
    /// <summary>Takes a <c>DataLoader</c> whose batches have the keys <c>data</c> and <c>label</c>.</summary>
    /// <exception cref="ArgumentException">A batch lacks those keys, or the data or an option is unusable.</exception>
    public static TensorModel FitHead(
        this TensorEstimator estimator,
        nn.Module<Tensor, Tensor> body,
        IEnumerable<Dictionary<string, Tensor>> loader,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellation = default
    )
    {
        static IList<Tensor> Pair(Dictionary<string, Tensor> batch) =>
            batch.TryGetValue("data", out var input) && batch.TryGetValue("label", out var label)
                ? [input, label]
                : throw new ArgumentException(
                    $"A batch must have the keys data and label, but has {string.Join(", ", batch.Keys)}. Give loader.Select(batch => new[] {{ batch[INPUT], batch[OUTCOME] }})."
                );
        return estimator.FitHead(body, loader.Select(Pair), progress, cancellation);
    }

    /// <summary>Takes a loader whose batches are lists of the inputs and then the outcomes.</summary>
    /// <exception cref="ArgumentException">A batch is no such list, or the data or an option is unusable.</exception>
    public static TensorModel FitHead(
        this TensorEstimator estimator,
        nn.Module<Tensor, Tensor> body,
        IEnumerable<IList<Tensor>> loader,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellation = default
    )
    {
        ArgumentNullException.ThrowIfNull(estimator);
        ArgumentNullException.ThrowIfNull(body);
        ArgumentNullException.ThrowIfNull(loader);
        using var scope = NewDisposeScope();
        using var maps = new CollectedSamples((estimator.MemoryBudget ?? GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 2) / 4);
        using var outcomes = new CollectedSamples(long.MaxValue);
        var device = body.parameters().Concat(body.buffers()).FirstOrDefault()?.device;
        var modes = body.modules().Prepend(body).Select(part => (Part: part, WasTraining: part.training)).ToArray();
        var count = 0;
        try
        {
            body.eval();
            using var noGradients = no_grad();
            foreach (var batch in loader)
            {
                cancellation.ThrowIfCancellationRequested();
                using var one = NewDisposeScope();
                Require.That(
                    batch.Count == 2 && batch[1].dim() > 0,
                    $"A batch has {batch.Count} tensors. Give two: the inputs, and an outcome for each."
                );
                maps.Add(body.call(batch[0].Borrow().to(device ?? batch[0].device)));
                outcomes.Add(batch[1].Borrow().to(float64));
                progress?.Report(new FitProgress($"Batch {++count} through the body", 0));
            }
        }
        finally
        {
            // A parent comes before its children, and so does not undo their modes.
            Array.ForEach(modes, mode => mode.Part.train(mode.WasTraining));
        }

        Require.That(outcomes.Count > 0, "The loader gave no sample. Give one that has some.");
        var y = outcomes.Finish();
        return (estimator with { Device = estimator.Device ?? device }).Fit(maps.Finish(), y.Read(0, y.Count), progress, cancellation);
    }
}

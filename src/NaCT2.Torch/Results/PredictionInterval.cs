namespace NaCT2.Torch;

/// <summary>Where the outcomes of new samples should lie. Its tensors are the caller's.</summary>
public sealed class PredictionInterval : IDisposable
{
    internal PredictionInterval() { }

    /// <summary>The lower end, with the shape of the predictions. Null for classes.</summary>
    public Tensor? Lower { get; internal init; }

    /// <summary>The upper end, likewise.</summary>
    public Tensor? Upper { get; internal init; }

    /// <summary>For classes, whether each is plausible: [samples, classes]. The likeliest always is.</summary>
    public Tensor? Classes { get; internal init; }

    /// <summary>Whether the training data had too few groups for the level.</summary>
    public IReadOnlyList<string> Warnings { get; internal init; } = [];

    /// <summary>Frees the tensors.</summary>
    public void Dispose() => Array.ForEach([Lower, Upper, Classes], tensor => tensor?.Dispose());
}

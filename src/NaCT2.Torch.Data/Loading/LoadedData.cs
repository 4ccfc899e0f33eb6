using NaCT2.Torch.Data.Loading;

namespace NaCT2.Torch.Data;

/// <summary>The tensors that a <see cref="DataSource"/> gave. It owns them.</summary>
public sealed class LoadedData : IDisposable
{
    private readonly List<IDisposable> _owned;

    internal LoadedData(Samples x, List<IDisposable> owned)
    {
        X = x;
        _owned = owned;
    }

    /// <summary>The samples.</summary>
    public Samples X { get; }

    /// <summary>[samples, covariates], if any were named.</summary>
    public Tensor? Covariates { get; internal init; }

    /// <summary>[samples], if one was named.</summary>
    public Tensor? Offset { get; internal init; }

    /// <summary>[samples], if strata were named. Text is numbered as it was for the model.</summary>
    public Tensor? Strata { get; internal init; }

    /// <summary>One data set for each response, all sharing X. Joint responses, and a time with its event, are one.</summary>
    public IReadOnlyList<TensorDataset> Datasets { get; internal init; } = [];

    /// <summary>The data set of the one response.</summary>
    /// <exception cref="ArgumentException">Y has no column, or several.</exception>
    public TensorDataset Dataset =>
        Datasets switch
        {
            [var only] => only,
            [] => throw new ArgumentException("One response is needed, but Y has 0. Give one."),
            _ => throw new ArgumentException(
                $"One response is needed, but Y has {Datasets.Count} ({string.Join(", ", ResponseNames.Take(6))}). Name one, as in FILE:{ResponseNames[0]}."
            ),
        };

    /// <summary>The name of each column of Y.</summary>
    public IReadOnlyList<string> ResponseNames { get; internal init; } = [];

    /// <summary>Each sample's file name or row name, or else its position in the input, counting from 0.</summary>
    public IReadOnlyList<string> SampleNames { get; internal init; } = [];

    /// <summary>What was dropped or guessed.</summary>
    public IReadOnlyList<string> Notes { get; internal init; } = [];

    /// <summary>What else the samples are called, in X and in the tables that were joined to it.</summary>
    internal IReadOnlyList<string>[] OtherNames { get; init; } = [];

    /// <summary>Whether the names say more than the order does.</summary>
    internal bool HasNames { get; init; }

    /// <summary>The tensors that it frees.</summary>
    internal IEnumerable<Tensor> Tensors => _owned.OfType<Tensor>();

    /// <summary>These data as those that a second set must match.</summary>
    internal EarlierData AsEarlier =>
        new(X.SampleShape, Dataset.ClassLabels, Dataset.Annotations) { Responses = Dataset.ResponseNames, Mask = Dataset.EntryMask };

    /// <summary>Frees the tensors.</summary>
    public void Dispose() => _owned.ForEach(tensor => tensor.Dispose());
}

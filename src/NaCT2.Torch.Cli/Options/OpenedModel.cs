using NaCT2.Torch.Data.Loading;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Cli;

/// <summary>A model file as a command takes it: one model, or many outcomes of which one may be chosen.</summary>
/// <param name="Model">The model, the chosen outcome, or else the outcome with the best held-out score.</param>
/// <param name="Outcomes">All outcomes, if the file has several.</param>
/// <param name="Index">The position of <paramref name="Model"/> among them.</param>
/// <param name="IsChosen">Whether the user chose it.</param>
internal sealed record OpenedModel(TensorModel Model, StoredOutcomes? Outcomes = null, int Index = 0, bool IsChosen = false) : IDisposable
{
    /// <summary>The outcomes, if the command is about all of them.</summary>
    public StoredOutcomes? AllOutcomes => IsChosen ? null : Outcomes;

    /// <summary>What the data were like that it was fitted to.</summary>
    public EarlierData TrainingData => EarlierData.Of(Model) with { Outcomes = Outcomes };

    /// <summary>The data set of <see cref="Model"/>, from a Y with its column or with all.</summary>
    public TensorDataset DatasetOf(LoadedData data) =>
        Outcomes is not null && data.Datasets.Count > 1 ? data.Datasets[Index] : data.Dataset;

    /// <summary>Refuses what works on one outcome, unless one is chosen.</summary>
    public void RequireOne(string what)
    {
        if (AllOutcomes is { } outcomes)
        {
            throw new ArgumentException($"The model has {outcomes.All.Length} outcomes, and {what} takes one. Choose it with --outcome.");
        }
    }

    public void WarnOfFailures(Terminal terminal)
    {
        foreach (var outcome in AllOutcomes?.All.Where(outcome => outcome.Model is null) ?? [])
        {
            terminal.Warn($"'{outcome.Name}' could not be fitted, so its values are NaN or empty. {outcome.Failure}");
        }
    }

    public void Dispose() => Model.Dispose();
}

using System.Globalization;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>A model file as a command takes it: one model, or many outcomes of which one may be chosen.</summary>
/// <param name="One">The model, the chosen outcome, or else the outcome with the best held-out score.</param>
/// <param name="Outcomes">All outcomes, if the file has several.</param>
/// <param name="Index">The position of <paramref name="One"/> among them.</param>
/// <param name="IsChosen">Whether the user chose it.</param>
internal sealed record OpenedModel(TensorModel One, StoredOutcomes? Outcomes = null, int Index = 0, bool IsChosen = false) : IDisposable
{
    /// <summary>The outcomes, if the command is about all of them.</summary>
    public StoredOutcomes? Whole => IsChosen ? null : Outcomes;

    /// <summary>The data set of <see cref="One"/>, from a Y with its column or with all.</summary>
    public TensorDataset DatasetOf(LoadedData data) =>
        Outcomes is not null && data.Datasets.Count > 1 ? data.Datasets[Index] : data.Dataset;

    /// <summary>Refuses what works on one outcome, unless one is chosen.</summary>
    public void RequireOne(string what) =>
        Require.That(Whole is null, $"The model has {Whole?.All.Length} outcomes, and {what} takes one. Choose it with --outcome.");

    public void WarnOfFailures(Terminal terminal)
    {
        foreach (var outcome in Whole?.All.Where(outcome => outcome.Model is null) ?? [])
        {
            terminal.Warn($"'{outcome.Name}' could not be fitted, so its values are NaN or empty. {outcome.Failure}");
        }
    }

    public void Dispose() => One.Dispose();
}

/// <summary>The argument that names a model file, and the option that chooses one of its outcomes.</summary>
internal sealed class ModelArgument(Verb verb)
{
    private readonly Argument<string> _file = verb.Takes("MODEL", "A model file that nact2 fit wrote.");
    private readonly Option<string?> _outcome = verb.Option<string?>(
        "--outcome",
        "One outcome of a --one-file model: its name, or its position from 0.",
        "NAME",
        Topic.Model
    );

    public string Path(ParseResult parsed) => parsed.GetRequiredValue(_file);

    /// <param name="parsed">The command line.</param>
    /// <param name="fillsGaps">Whether a model that has no fill values of its own is to fill gaps with its mean sample.</param>
    public OpenedModel Open(ParseResult parsed, bool fillsGaps = false)
    {
        StoredModel Adapted(StoredModel model) => fillsGaps ? model.WithGapFilling() : model;
        var (path, wanted) = (Path(parsed), parsed.GetValue(_outcome));
        if (OutcomesFile.TryLoad(path) is not { } outcomes)
        {
            Require.That(wanted is null, $"{path} holds a single model. Leave out --outcome.");
            return new OpenedModel(new TensorModel(Adapted(ModelFile.Load(path)), CPU));
        }

        outcomes = new StoredOutcomes([.. outcomes.All.Select(one => one.Model is null ? one : one with { Model = Adapted(one.Model) })]);

        var index = wanted is null ? outcomes.Ranking[0] : Array.IndexOf(outcomes.Names, wanted);
        index = index < 0 && int.TryParse(wanted, CultureInfo.InvariantCulture, out var position) ? position : index;
        Require.That(
            index >= 0 && index < outcomes.All.Length,
            $"{path} has no outcome '{wanted}'. Give one of {Text.List(outcomes.Names)}, or a position from 0 to {outcomes.All.Length - 1}."
        );
        return new OpenedModel(new TensorModel(outcomes.All[index].Fitted, CPU), outcomes, index, IsChosen: wanted is not null);
    }
}

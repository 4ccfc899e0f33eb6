using System.Globalization;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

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

        var path = Path(parsed);
        var wanted = parsed.GetValue(_outcome);
        if (OutcomesFile.TryLoad(path) is not { } outcomes)
        {
            Require.That(wanted is null, $"{path} holds a single model. Leave out --outcome.");
            return new OpenedModel(new TensorModel(Adapted(ModelFile.Load(path)), CPU));
        }

        outcomes = new StoredOutcomes([.. outcomes.All.Select(one => one.Model is null ? one : one with { Model = Adapted(one.Model) })]);
        var index = wanted is null ? outcomes.Ranking[0] : IndexOf(wanted, outcomes, path);
        return new OpenedModel(new TensorModel(outcomes.All[index].Fitted, CPU), outcomes, index, IsChosen: wanted is not null);
    }

    /// <summary>A name goes before a position, as an outcome may be called 3.</summary>
    private static int IndexOf(string wanted, StoredOutcomes outcomes, string path)
    {
        var index = Array.IndexOf(outcomes.Names, wanted);
        if (index < 0 && int.TryParse(wanted, CultureInfo.InvariantCulture, out var position))
        {
            index = position;
        }

        Require.That(
            index >= 0 && index < outcomes.All.Length,
            $"{path} has no outcome '{wanted}'. Give one of {Text.List(outcomes.Names)}, or a position from 0 to {outcomes.All.Length - 1}."
        );
        return index;
    }
}

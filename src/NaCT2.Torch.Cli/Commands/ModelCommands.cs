using NaCT2.Torch.Results;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 score</c>.</summary>
internal static class ModelCommands
{
    public static Verb Score(Terminal terminal)
    {
        var verb = new Verb("score", "Say how well a model predicts known outcomes.", "score model.npz test_x.npy test_y.npy");
        var (file, x, y) = (new ModelArgument(verb), verb.Takes("X", DataOptions.XMeaning), verb.Takes("Y", DataOptions.YMeaning));
        var (json, data) = (verb.JsonOption(), new DataOptions(verb, DataUse.Score));
        verb.SetAction(parsed =>
        {
            using var opened = file.Open(parsed, data.FillsGaps(parsed));
            var model = opened.One;
            using var loaded = data.Load(parsed, parsed.GetRequiredValue(x), parsed.GetRequiredValue(y), terminal, opened);
            opened.WarnOfFailures(terminal);
            var each = opened.Whole is { } outcomes ? EachOutcome(outcomes, loaded) : null;
            var metrics = each is null ? model.Score(opened.DatasetOf(loaded)) : null;
            if (parsed.GetValue(json))
            {
                terminal.PrintJson((object?)metrics ?? each!.Json);
                return;
            }

            terminal.PrintSummary(metrics is null ? [] : ScoreText.Lines(metrics, model.Summary));
            if ((each ?? ScoreText.Confusion(metrics, model.Summary)) is { } table)
            {
                terminal.PrintTable(table, int.MaxValue);
            }
        });
        return verb;
    }

    private static ResultTable EachOutcome(StoredOutcomes outcomes, LoadedData data)
    {
        var family = outcomes.First.Summary.Family;
        return new ResultTable(
            $"{outcomes.All.Length} outcomes",
            [
                new("outcome", "outcome"),
                new("sample_count", "samples", "0"),
                new("error", Field.ErrorName(family), Field.ErrorFormat(family)),
                new("standard_error", "SE", Field.ErrorFormat(family)),
                new("deviance", "deviance", "G4"),
                new("root_mean_squared_error", "root mean square", "G4"),
                new("area_under_curve", "area under ROC", "G4"),
            ],
            [
                .. outcomes.Names.Zip(outcomes.Score(data.Datasets), (name, score) =>
                    (object?[])
                        [
                            name,
                            score?.SampleCount,
                            score?.Error,
                            score?.StandardError,
                            score?.Deviance,
                            score?.RootMeanSquaredError,
                            score?.AreaUnderCurve,
                        ]
                ),
            ]
        );
    }
}

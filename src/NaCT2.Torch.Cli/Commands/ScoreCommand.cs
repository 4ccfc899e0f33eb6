using NaCT2.Torch.Results;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 score</c>.</summary>
internal sealed class ScoreCommand(Verb verb, Terminal terminal)
{
    private readonly ModelArgument _model = new(verb);
    private readonly Argument<string> _x = verb.Takes("X", DataOptions.XMeaning);
    private readonly Argument<string> _y = verb.Takes("Y", DataOptions.YMeaning);
    private readonly Option<bool> _json = verb.JsonOption();
    private readonly DataOptions _data = new(verb, DataUse.Score);

    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb("score", "Say how well a model predicts known outcomes.", "score model.npz test_x.npy test_y.npy");
        verb.SetAction(new ScoreCommand(verb, terminal).Run);
        return verb;
    }

    private void Run(ParseResult parsed)
    {
        using var opened = _model.Open(parsed, _data.FillsGaps(parsed));
        using var loaded = _data.Load(parsed, parsed.GetRequiredValue(_x), parsed.GetRequiredValue(_y), terminal, opened);
        opened.WarnOfFailures(terminal);

        var asJson = parsed.GetValue(_json);
        if (opened.AllOutcomes is { } outcomes)
        {
            PrintEach(TableOf(outcomes, loaded), asJson);
        }
        else
        {
            PrintOne(opened.Model.Score(opened.DatasetOf(loaded)), opened.Model.Summary, asJson);
        }
    }

    private void PrintOne(Metrics metrics, FitSummary summary, bool asJson)
    {
        if (asJson)
        {
            terminal.PrintJson(metrics);
            return;
        }

        terminal.PrintSummary(ScoreText.Lines(metrics, summary));
        if (ScoreText.Confusion(metrics, summary) is { } confusion)
        {
            terminal.PrintTable(confusion);
        }
    }

    private void PrintEach(ResultTable table, bool asJson)
    {
        if (asJson)
        {
            terminal.PrintJson(table.Json);
        }
        else
        {
            terminal.PrintTable(table);
        }
    }

    private static ResultTable TableOf(StoredOutcomes outcomes, LoadedData data)
    {
        var family = outcomes.First.Summary.Family;
        Field[] fields =
        [
            new("outcome", "outcome"),
            new("sample_count", "samples", "0"),
            new("error", Field.ErrorName(family), Field.ErrorFormat(family)),
            new("standard_error", "SE", Field.ErrorFormat(family)),
            new("deviance", "deviance", "G4"),
            new("root_mean_squared_error", "root mean square", "G4"),
            new("area_under_curve", "area under ROC", "G4"),
        ];
        static object?[] Cells(string name, Metrics? score) =>
            [
                name,
                score?.SampleCount,
                score?.Error,
                score?.StandardError,
                score?.Deviance,
                score?.RootMeanSquaredError,
                score?.AreaUnderCurve,
            ];

        var scores = outcomes.Score(data.Datasets);
        return new ResultTable($"{outcomes.All.Length} outcomes", fields, [.. outcomes.Names.Zip(scores, Cells)]);
    }
}

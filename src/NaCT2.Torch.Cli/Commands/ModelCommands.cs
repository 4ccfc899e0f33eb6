using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 score</c>.</summary>
internal static class ModelCommands
{
    public const string ModelMeaning = "A model file that nact2 fit wrote.";

    public static Verb Score(Terminal terminal)
    {
        var verb = new Verb("score", "Say how well a model predicts known outcomes.", "score model.npz test_x.npy test_y.npy");
        var (file, x, y) = (
            verb.Takes("MODEL", ModelMeaning),
            verb.Takes("X", DataOptions.XMeaning),
            verb.Takes("Y", DataOptions.YMeaning)
        );
        var (json, data) = (verb.JsonOption(), new DataOptions(verb, DataUse.Score));
        verb.SetAction(parsed =>
        {
            using var model = TensorModel.Load(parsed.GetRequiredValue(file));
            using var loaded = data.Load(parsed, parsed.GetRequiredValue(x), parsed.GetRequiredValue(y), terminal, model);
            var metrics = model.Score(loaded.Dataset);
            if (parsed.GetValue(json))
            {
                terminal.Json(metrics);
            }
            else
            {
                terminal.Lines(Lines(metrics, model.Summary));
                if (Confusion(metrics, model.Summary) is { } table)
                {
                    terminal.Show(table, int.MaxValue);
                }
            }
        });
        return verb;
    }

    public static IEnumerable<(string Label, string Value)> Lines(Metrics metrics, FitSummary model) =>
        [
            ("Samples", $"{metrics.SampleCount}"),
            ("Error", metrics.Describe(model.Family)),
            ("Mean deviance", Text.Number(metrics.Deviance)),
            metrics switch
            {
                { AreaUnderCurve: { } area } => ("Area under ROC", Text.Number(area)),
                { BalancedError: { } balanced } => ("Balanced error", Text.Percent(balanced)),
                { Concordance: { } concordance } => ("Concordance", Text.Number(concordance)),
                { ResponseErrors: { } errors } => (
                    "Root mean square",
                    string.Join(", ", model.ResponseNames!.Zip(errors, (name, error) => $"{name} {Text.Number(error)}"))
                ),
                _ => ("Root mean square", Text.Number(metrics.RootMeanSquaredError)),
            },
        ];

    public static ResultTable? Confusion(Metrics? metrics, FitSummary model) =>
        metrics?.Confusion is not { } counts
            ? null
            : new ResultTable(
                "Confusion matrix: a row for each true class, and a column for each predicted one",
                [new("true", "true class"), .. model.ClassLabels!.Select(label => new Field(label, label, "0.##"))],
                [.. model.ClassLabels!.Zip(counts, (label, row) => (object?[])[label, .. row.Cast<object>()])]
            );
}

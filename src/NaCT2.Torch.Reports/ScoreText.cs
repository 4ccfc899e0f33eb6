using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reports;

/// <summary>A score as lines and a table, for the terminal or a page.</summary>
internal static class ScoreText
{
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

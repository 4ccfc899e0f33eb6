using NaCT2.Torch.Results;

namespace NaCT2.Torch.Reports;

/// <summary>The part of a report that ranks a model's outcomes by their held-out score.</summary>
internal static class OutcomeRanking
{
    private const int Listed = 20;

    public static void AddTo(Page page, StoredOutcomes outcomes, int shown)
    {
        StoredOutcome[] ranked = [.. outcomes.Ranking.Select(at => outcomes.All[at])];
        var format = Field.ErrorFormat(outcomes.First.Summary.Family);
        object?[] Row(StoredOutcome outcome, int rank) =>
            [
                rank + 1,
                outcome.Name,
                outcome.Explained,
                outcome.Model?.Summary.CrossValidated?.Error,
                outcome.Model?.Core.Values.Count(value => value != 0),
                outcome.Model?.Summary.Warnings.Count,
                outcome.Failure,
            ];
        var table = new ResultTable(
            "",
            [
                new("rank", "rank", "0"),
                new("outcome", "outcome"),
                new("explained", "deviance explained", "0.0%"),
                new("error", $"held-out {Field.ErrorName(outcomes.First.Summary.Family)}", format),
                new("components", "components", "0"),
                new("warnings", "warnings", "0"),
                Field.Failure,
            ],
            [.. ranked.Select(Row)]
        );
        double[] explained = [.. ranked.Select(outcome => outcome.Explained).OfType<double>()];
        var chart = new Chart(
            "outcomes",
            "Held-out scores",
            "rank",
            "deviance explained",
            [Series.Trace("", explained) with { Marks = true }]
        )
        {
            Caption = "The share of the held-out deviance without X that each model removes. The best of many is partly luck.",
        };
        page.Heading($"The {ranked.Length} outcomes")
            .Warnings(
                ranked
                    .Where(outcome => outcome.Model is null)
                    .Take(Listed)
                    .Select(outcome => $"'{outcome.Name}' could not be fitted. {outcome.Failure}")
            )
            .Paragraphs(explained.Length > 0 ? [] : [$"They cannot be ranked without held-out scores. {outcomes.First.WhyNoHeldOut()}"])
            .Figures(explained.Length > 0 ? Plots.Of(chart) : null)
            .Table(table with { Rows = [.. table.Rows.Take(Listed)] });
        if (ranked.Length > Listed)
        {
            page.Table(table with { Rows = table.Rows[Listed..] }, foldedUnder: $"The other {ranked.Length - Listed}");
        }

        page.Heading($"The outcome {outcomes.All[shown].Name}")
            .Paragraphs($"The rest of this page is about this outcome. {page.Wording.OtherOutcomes}.");
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reports;

/// <summary>A comparison on one data set, as a table with its plots.</summary>
internal static class ComparisonTable
{
    public static ResultTable Of(ComparisonResult result)
    {
        var (family, level) = (result.Family, Text.Number(100 * result.Level));
        object?[] Row(MethodScore one) =>
            [
                one.Name,
                one.Score?.Error,
                one.Score?.StandardError,
                one.Score?.Deviance,
                one.CoreZeros,
                one.CoreEntries,
                one.Seconds,
                one.Failure,
                one.Score is null ? null : one.Difference?.Mean ?? 0,
                one.Difference?.Lower,
                one.Difference?.Upper,
                one.Score is null ? null : one.IsLikeBest,
            ];
        var table = new ResultTable(
            result.Repeats switch
            {
                0 => $"Scored on {result.Best?.Score!.SampleCount} test samples",
                1 => "Cross-validated on the same folds",
                _ => $"Cross-validated on the same folds, drawn {result.Repeats} times",
            },
            [
                new("method", "method"),
                new("error", Field.ErrorName(family), Field.ErrorFormat(family)),
                new("standard_error", "SE", Field.IsShare(family) ? "0.00%" : "G2"),
                new("deviance", "deviance", "G4"),
                new("core_zeros", "core zeros", "0.#"),
                new("core_entries", "of", "0.#"),
                new("seconds", "seconds", "0.00"),
                Field.Failure,
                new("difference", "above the best", "G3"),
                new("difference_lower", $"{level}% from", "G3"),
                new("difference_upper", "to", "G3"),
                new("like_best", "like the best"),
            ],
            [.. result.Scores.Select(Row)]
        )
        {
            Notes =
            [
                .. result.Scores.Any(one => one.Difference is not null)
                    ?
                    [
                        $"The lowest deviance is that of {result.Best!.Name}. A method is like the best if the {level}% interval of its difference includes 0: these data cannot tell the two apart, which does not make them equal.",
                    ]
                    : (string[])[],
                .. result.FoldRule is { } rule ? [$"Folds: {rule}."] : (string[])[],
                .. result.Warnings,
                .. result.Scores.SelectMany(one => one.Warnings.Select(warning => $"{one.Name}: {warning}")),
            ],
            Charts = Differences([.. result.Scores.Where(one => one.Score is not null)], level),
        };
        return table.WithRanking("error", "standard_error");
    }

    private static Chart[] Differences(MethodScore[] scored, string level)
    {
        Series points = new("", [.. scored.Select(one => one.Difference?.Mean ?? 0)], [.. scored.Select((_, row) => (double)-row)])
        {
            Marks = true,
            Errors = [.. scored.Select(one => one.Difference is { } own ? own.Upper - own.Mean : 0)],
        };
        var chart = new Chart(
            "difference",
            "Deviance above the best",
            "difference in deviance",
            "",
            [points, new("", [0, 0], [0.5, 0.5 - scored.Length]) { IsGuide = true }]
        )
        {
            Categories = [.. scored.Select(one => one.Name)],
            Caption = $"With {level}% intervals, from each sample's own difference.",
        };
        return scored.Length < 2 ? [] : [chart];
    }
}

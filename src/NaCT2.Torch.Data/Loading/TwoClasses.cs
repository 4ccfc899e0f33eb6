using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Reads a response as numbers, or as two classes: two labels, any two numbers, or one label against the rest.</summary>
internal static class TwoClasses
{
    private const string RestKey = "other_labels";

    private static readonly string[] Yes =
    [
        "case",
        "cases",
        "patient",
        "patients",
        "yes",
        "y",
        "true",
        "t",
        "positive",
        "pos",
        "present",
        "disease",
        "diseased",
        "treated",
        "success",
    ];
    private static readonly string[] No =
    [
        "control",
        "controls",
        "ctrl",
        "healthy",
        "hc",
        "normal",
        "no",
        "n",
        "false",
        "negative",
        "neg",
        "absent",
        "failure",
    ];

    /// <summary>The values, and the labels of 0 and 1 if they are classes.</summary>
    public static (double[] Values, IReadOnlyList<string>? Classes) Of(
        Column column,
        DataSource source,
        Precedent? precedent,
        Annotations annotations,
        List<string> notes
    )
    {
        var (positive, known) = (source.PositiveLabel, precedent?.ClassLabels);
        if (known is not null)
        {
            var rest = precedent!.Recall<string[]>(RestKey);
            var areCodes = column.Labels is null && CellValue.Number(known[1]) is null;
            return (areCodes ? column.Numbers() : Coded(column, known[1], rest ?? [known[0]]), known);
        }

        var labels = positive is null && column.Labels is null && source.Family != Family.Binomial ? [] : column.Distinct();
        if (positive is null && !column.IsCategorical && labels.Any(label => CellValue.Number(label) is not null))
        {
            // Shares are a binomial response as they are. Text among numbers is a slip, which reading the numbers reports with its place.
            var areClasses = column.Labels is null && labels.Length == 2 && labels.Any(label => CellValue.Number(label) is < 0 or > 1);
            return areClasses ? (Coded(column, labels[1], [labels[0]]), labels) : (column.Numbers(), null);
        }

        if (labels.Length == 0)
        {
            return (column.Numbers(), null);
        }

        Require.That(
            labels.Length >= 2,
            $"{column.Place(0)}: the response has one class only, '{labels[0]}'. Give samples of both classes."
        );
        if (positive is null)
        {
            var counts = column.Texts.CountBy(Column.Key).ToDictionary();
            string[] two =
            [
                .. labels
                    .OrderByDescending(label => counts[Column.Key(label)])
                    .Take(2)
                    .OrderBy(label => (Yes.Contains(Column.Key(label)), !No.Contains(Column.Key(label))))
                    .ThenBy(Column.Key, StringComparer.Ordinal),
            ];
            return (Coded(column, two[1], [two[0]]), two);
        }

        var one = Array.Find(labels, label => Column.Key(label) == Column.Key(positive))
            ?? throw new ArgumentException($"The positive label '{positive}' is not among Y's: {Text.List(labels)}. Give one of those.");
        string[] others = [.. labels.Except([one])];
        if (others.Length > 1)
        {
            Response.CheckClassCount(labels.Length, column.Texts.Length);
            annotations.Text[RestKey] = JsonSerializer.Serialize(others, Json.Compact);
            notes.Add($"'{one}' is fitted against the rest: {Text.List(others)}.");
        }

        return (Coded(column, one, others), [others is [var only] ? only : $"not {one}", one]);
    }

    private static double[] Coded(Column column, string one, string[] others) =>
        Array.ConvertAll(
            column.Codes([one, .. others], label =>
                $"'{label}' is neither '{string.Join("', '", others)}' nor '{one}'. Correct it, or for more labels use `Family = Multinomial`, or `PositiveLabel` for one against the rest."
            ),
            code =>
                double.IsNaN(code) ? code
                : code == 0 ? 1
                : 0
        );
}

using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Reads a response as numbers, or as two classes: two labels, any two numbers, or one label against the rest.</summary>
internal static class TwoClasses
{
    private const string RestKey = "other_labels";

    private static readonly string[] Yes =
        "case cases patient patients yes y true t positive pos present disease diseased treated success".Split(' ');
    private static readonly string[] No = "control controls ctrl healthy hc normal no n false negative neg absent failure".Split(' ');

    /// <param name="context">The reading.</param>
    /// <param name="column">The response.</param>
    /// <param name="known">The labels of 0 and 1 in the earlier data, if there are any.</param>
    public static ResponseColumns Read(ReadContext context, Column column, IReadOnlyList<string>? known)
    {
        if (known is not null)
        {
            return AsBefore(context, column, known);
        }

        var positive = context.Source.PositiveLabel;
        if (positive is null && column.Labels is null && context.Source.Family != Family.Binomial)
        {
            return ResponseColumns.OfNumbers(column);
        }

        var labels = column.Distinct();
        if (labels.Length == 0)
        {
            return ResponseColumns.OfNumbers(column);
        }

        if (positive is null && !column.IsCategorical && labels.Any(label => CellValue.Number(label) is not null))
        {
            // Shares are a binomial response as they are. Text among numbers is a slip, which reading the numbers reports with its place.
            var areClasses = column.Labels is null && labels.Length == 2 && labels.Any(label => CellValue.Number(label) is < 0 or > 1);
            return areClasses ? OfTwo(column, labels) : ResponseColumns.OfNumbers(column);
        }

        Require.That(
            labels.Length >= 2,
            $"{column.Place(0)}: the response has one class only, '{labels[0]}'. Give samples of both classes."
        );
        return positive is null ? OfTwo(column, NoAndYes(column, labels)) : OneAgainstRest(context, column, labels, positive);
    }

    private static ResponseColumns AsBefore(ReadContext context, Column column, IReadOnlyList<string> known)
    {
        var rest = context.Recall<string[]>(RestKey) ?? [known[0]];

        // Numbers where the model has words are already 0 and 1.
        var areCodes = column.Labels is null && CellValue.Number(known[1]) is null;
        return ResponseColumns.OfClasses(column, areCodes ? column.Numbers() : Code(column, known[1], rest), known);
    }

    /// <summary>The two most frequent labels. The second is the one that means yes, or else the later in the alphabet.</summary>
    private static string[] NoAndYes(Column column, string[] labels)
    {
        var counts = column.Texts.CountBy(Column.Key).ToDictionary();
        var mostFrequent = labels.OrderByDescending(label => counts[Column.Key(label)]).Take(2);
        return
        [
            .. mostFrequent
                .OrderBy(label => Yes.Contains(Column.Key(label)))
                .ThenByDescending(label => No.Contains(Column.Key(label)))
                .ThenBy(Column.Key, StringComparer.Ordinal),
        ];
    }

    private static ResponseColumns OfTwo(Column column, string[] classes) =>
        ResponseColumns.OfClasses(column, Code(column, classes[1], [classes[0]]), classes);

    private static ResponseColumns OneAgainstRest(ReadContext context, Column column, string[] labels, string positive)
    {
        var one =
            Array.Find(labels, label => Column.SameLabel(label, positive))
            ?? throw new ArgumentException($"The positive label '{positive}' is not among Y's: {Text.List(labels)}. Give one of those.");
        string[] rest = [.. labels.Except([one])];
        if (rest is [var other])
        {
            return OfTwo(column, [other, one]);
        }

        Response.CheckClassCount(labels.Length, column.Texts.Length);
        context.Remember(RestKey, rest);
        context.Note($"'{one}' is fitted against the rest: {Text.List(rest)}.");
        return ResponseColumns.OfClasses(column, Code(column, one, rest), [$"not {one}", one]);
    }

    /// <summary>1 for <paramref name="one"/>, and 0 for any of <paramref name="rest"/>.</summary>
    private static double[] Code(Column column, string one, string[] rest)
    {
        string Refusal(string label) =>
            $"'{label}' is neither '{string.Join("', '", rest)}' nor '{one}'. Correct it, or for more labels use `Family = Multinomial`, or `PositiveLabel` for one against the rest.";

        return Column.Indicator(column.Codes([one, .. rest], Refusal), code => code == 0);
    }
}

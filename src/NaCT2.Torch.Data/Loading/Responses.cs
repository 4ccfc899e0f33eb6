using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>What one data set takes of Y.</summary>
/// <param name="Name">Its column's name, or their names together.</param>
/// <param name="Columns">The columns, and their values with NaN where one is missing.</param>
/// <param name="Classes">The labels of the classes from 0 on.</param>
/// <param name="Names">The names of joint responses.</param>
internal sealed record ResponseColumns(
    string Name,
    (Column Column, double[] Values)[] Columns,
    IReadOnlyList<string>? Classes = null,
    IReadOnlyList<string>? Names = null
);

/// <summary>Reads the columns of Y for a family: numbers, two classes, several, joint responses, or a time and an event.</summary>
internal static class Responses
{
    private static readonly string[] Events =
    [
        "1",
        "dead",
        "death",
        "died",
        "deceased",
        "event",
        "failed",
        "failure",
        "relapse",
        "relapsed",
        "recurrence",
        "progression",
        "yes",
        "y",
        "true",
        "t",
    ];
    private static readonly string[] Censored =
    [
        "0",
        "censored",
        "censor",
        "alive",
        "living",
        "lost",
        "none",
        "no event",
        "no",
        "n",
        "false",
        "f",
    ];

    public static ResponseColumns[] Of(
        Column[] columns,
        DataSource source,
        Precedent? precedent,
        Annotations annotations,
        List<string> notes
    )
    {
        var (family, name) = (source.Family ?? precedent?.Family, string.Join(", ", columns.Select(column => column.Name)));
        if (columns.Length == 0)
        {
            return [];
        }

        if (family == Family.Cox)
        {
            Require.That(
                columns.Length == 2,
                $"The cox family needs two columns, the time and then the event, but {source.Y} has {columns.Length}. Name them, as in FILE:time,event."
            );
            Require.That(
                columns[0].Labels is null || columns[1].Labels is not null,
                $"'{columns[0].Name}' is text and '{columns[1].Name}' is numbers: they look to be in the wrong order. Give the time, and then the event."
            );
            return [new(name, [(columns[0], columns[0].Numbers()), (columns[1], Ended(columns[1], source.PositiveLabel))])];
        }

        if (source.Joint || precedent?.Responses is not null)
        {
            Require.That(
                family is null or Family.Gaussian,
                "Only gaussian responses can be fitted jointly. Leave out --joint, or the family."
            );
            columns = InOrderOf(precedent?.Responses, columns);
            return
            [
                new(
                    name,
                    [.. columns.Select(column => (column, column.Numbers()))],
                    Names: columns.Length > 1 ? [.. columns.Select(column => column.Name)] : null
                ),
            ];
        }

        var outcomes = columns.Length > 1 ? precedent?.Outcomes : null;
        columns = InOrderOf(outcomes?.Names, columns);
        Require.That(
            outcomes is null || outcomes.All.Length == columns.Length,
            $"The model has {outcomes?.All.Length} outcomes, but {source.Y} has {columns.Length}. Give the columns that it was fitted to."
        );
        var text =
            columns.Length > 1 && family != Family.Multinomial
                ? Array.Find(columns, column => column.Labels is not null && column.Codes().Where(double.IsFinite).Distinct().Count() != 2)
                : null;
        Require.That(
            text is null,
            $"{source.Y} has several columns, and '{text?.Name}' is neither numbers nor two labels. Name the response, as in {source.Y}:NAME."
        );
        ResponseColumns One(Column column, int at)
        {
            var own = outcomes is null ? precedent : precedent! with { ClassLabels = outcomes.All[at].Model?.Summary.ClassLabels };
            var (values, classes) =
                family == Family.Multinomial || (family is null && source.PositiveLabel is null && HasSeveralLabels(column, own))
                    ? Classes(family is null ? WithoutSlips(column) : column, own?.ClassLabels)
                    : TwoClasses.Of(column, source, own, annotations, notes);
            return new ResponseColumns(column.Name, [(column, values)], classes);
        }

        return [.. columns.Select(One)];
    }

    // Text among numbers is a slip in a numeric column, and no set of classes.
    private static bool HasSeveralLabels(Column column, Precedent? precedent) =>
        precedent is not null
            ? precedent.ClassLabels?.Count > 2
            : column.Labels?.All(label => CellValue.Number(label) is null) == true
                && column.Codes().Where(double.IsFinite).Distinct().Count() > 2;

    /// <summary>A label that stands once, and has nearly the letters of a common one, does not make one more class unasked.</summary>
    private static Column WithoutSlips(Column column)
    {
        var counts = column.Texts.Where(label => label.Length >= 4 && !label.Any(char.IsDigit)).CountBy(Column.Key).ToDictionary();
        static int Unshared(string one, string other) => one.Union(other).Sum(letter => Math.Abs(one.Count(letter) - other.Count(letter)));
        foreach (var lone in counts.Keys.Where(label => counts[label] == 1).Take(20))
        {
            var common = counts.Keys.FirstOrDefault(label => label != lone && Unshared(lone, label) <= (counts[label] > 1 ? 1 : 0));
            var row = Array.FindLastIndex(column.Texts, label =>
                Column.Key(label) == lone || (Column.Key(label) == common && counts[common] == 1)
            );
            Require.That(
                common is null,
                $"{column.Place(row)}: '{column.Texts[row]}' stands only once, and is nearly another label. Correct it, or add --family multinomial if it is a class."
            );
        }

        return column;
    }

    private static (double[] Values, IReadOnlyList<string>? Classes) Classes(Column column, IReadOnlyList<string>? known)
    {
        if (known is null)
        {
            known = column.Distinct();
            Response.CheckClassCount(known.Count, column.Texts.Length);
        }

        return (
            column.Codes(known, label =>
                $"the model has not seen the label '{label}'. It knows {Text.List(known)}. Correct it, or leave the sample out."
            ),
            known
        );
    }

    private static double[] Ended(Column column, string? positive)
    {
        if (column.Labels is null)
        {
            return positive is null
                ? column.Numbers()
                :
                [
                    .. column
                        .Numbers()
                        .Select(value =>
                            double.IsNaN(value) ? value
                            : value == CellValue.Number(positive) ? 1
                            : 0
                        ),
                ];
        }

        double Code(string label, int row) =>
            CellValue.IsMissing(label) ? double.NaN
            : positive is not null ? (NameKey.Of(label) == NameKey.Of(positive) ? 1 : 0)
            : Events.Contains(NameKey.Of(label)) ? 1
            : Censored.Contains(NameKey.Of(label)) ? 0
            : throw new ArgumentException(
                $"{column.Place(row)}: '{label}' is known neither as an event nor as censoring. Name the event with --positive, or give 1 and 0."
            );
        return [.. column.Labels.Select(Code)];
    }

    /// <summary>Responses meet the model's by name, unless either side has none.</summary>
    private static Column[] InOrderOf(IReadOnlyList<string>? names, Column[] columns)
    {
        static bool AreNumbered(IEnumerable<string> all) =>
            all.All(name => name.StartsWith("column ", StringComparison.Ordinal) || CellValue.Number(name) is not null);
        return names is null || AreNumbered(names) || AreNumbered(columns.Select(column => column.Name))
            ? columns
            :
            [
                .. names.Select(name =>
                    Array.Find(columns, column => NameKey.Of(column.Name) == NameKey.Of(name))
                    ?? throw new ArgumentException(
                        $"The model has a response '{name}', and Y has only {Text.List([.. columns.Select(column => column.Name)])}. Give the columns that it was fitted to."
                    )
                ),
            ];
    }
}

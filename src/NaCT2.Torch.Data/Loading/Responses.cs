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
)
{
    /// <summary>For Cox, the times of entry, if Y has them.</summary>
    public Column? Entry { get; init; }

    /// <summary>For Cox, what marked an event.</summary>
    public string? EventCoding { get; init; }
}

/// <summary>Reads the columns of Y for a family: numbers, two classes, several, joint responses, or a time and an event.</summary>
internal static class Responses
{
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
            return [SurvivalColumns.Of(columns, source, precedent, annotations, notes)];
        }

        if (source.Joint || precedent?.Responses is not null)
        {
            Require.That(
                family is null or Family.Gaussian,
                "Only gaussian responses can be fitted jointly. Leave out `Joint`, or the family."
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

        columns = Array.ConvertAll(columns, column => AsFamilyNeeds(column, family, precedent));
        if (precedent?.Outcomes is null && OneHot(columns, name) is { } classes)
        {
            var isOneModel = family == Family.Multinomial;
            notes.Add(
                $"The columns of {source.Y} have a single 1 in each row, {(isOneModel ? "and are read as its class" : "as classes do, and are fitted apart. For one model of the classes, add `Family = Multinomial`")}."
            );
            columns = isOneModel ? [classes] : columns;
        }
        else if (
            family == Family.Multinomial
            && columns.Length > 1
            && columns.All(column => column.Labels is null && !column.Numbers().Any(value => value is < 0 or > 1))
        )
        {
            throw new ArgumentException(
                $"The columns of {source.Y} lie between 0 and 1, but not every row has a single 1, so they do not give its class. Give one column of labels, or use `Family = Binomial` for a model of each column."
            );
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
                    ? Classes(family is null && !column.IsCategorical ? WithoutSlips(column) : column, own?.ClassLabels)
                    : TwoClasses.Of(column, source, own, annotations, notes);
            if (
                precedent is null
                && classes is not null
                && !column.IsCategorical
                && classes.Any(label => CellValue.Number(label) is null && FormattedNumber.Of(label) is not null)
            )
            {
                notes.Add(
                    $"'{column.Name}' has values such as '{classes[0]}', and is read as {classes.Count} classes. If they are amounts, give them in one unit, and leave it out."
                );
            }

            return new ResponseColumns(column.Name, [(column, values)], classes);
        }

        return [.. columns.Select(One)];
    }

    // Text among numbers is a slip in a numeric column, and no set of classes.
    private static bool HasSeveralLabels(Column column, Precedent? precedent) =>
        precedent is not null
            ? precedent.ClassLabels?.Count > 2
            : (column.IsCategorical || column.Labels?.All(label => CellValue.Number(label) is null) == true)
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
                $"{column.Place(row)}: '{column.Texts[row]}' stands only once, and is nearly another label. Correct it, or add `Family = Multinomial` if it is a class."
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

    /// <summary>One column of labels, if the columns are 0 and 1 with a single 1 in each row.</summary>
    private static Column? OneHot(Column[] columns, string name)
    {
        if (
            columns.Length < 2
            || columns.Any(column => column.Labels is not null)
            || columns.DistinctBy(column => Column.Key(column.Name)).Count() < columns.Length
        )
        {
            return null;
        }

        var values = Array.ConvertAll(columns, column => column.Numbers());
        string? Label(int sample) =>
            values.All(column => double.IsNaN(column[sample])) ? ""
            : values.Count(column => column[sample] == 0) == columns.Length - 1
            && Array.FindIndex(values, column => column[sample] == 1) is >= 0 and var at
                ? (columns[at].Name.StartsWith("column ", StringComparison.Ordinal) ? $"{at}" : columns[at].Name)
            : null;
        string[] labels = [.. values[0].Select((_, sample) => Label(sample)).TakeWhile(label => label is not null)!];
        return labels.Length == values[0].Length ? Column.Of(name, labels, columns[0].Place).Categorical() : null;
    }

    /// <summary>An enumeration stays its codes under a family of numbers, and for a model that was fitted to the codes.</summary>
    private static Column AsFamilyNeeds(Column column, Family? family, Precedent? precedent) =>
        column.IsCategorical
        && (
            family is not (null or Family.Binomial or Family.Multinomial)
            || (
                precedent is { Outcomes: null }
                && precedent.ClassLabels?.Select(Column.Key).Intersect(column.Distinct().Select(Column.Key)).Any() != true
                && !precedent.Annotations.Text.ContainsKey(Choices.Key)
            )
        )
            ? new Column(column.Name, column.Numbers, null, column.Place)
            : column;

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

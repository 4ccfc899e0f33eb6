using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Reads the columns of Y for a family: numbers, two classes, several, joint responses, or a time and an event.</summary>
internal static class Responses
{
    /// <summary>One for each data set.</summary>
    public static ResponseColumns[] Read(ReadContext context, Column[] columns)
    {
        if (columns.Length == 0)
        {
            return [];
        }

        var earlier = context.Earlier;
        var family = context.Source.Family ?? earlier?.Family;
        if (family == Family.Cox)
        {
            return [SurvivalColumns.Read(context, columns)];
        }

        if (context.Source.Joint || earlier?.Responses is not null)
        {
            Require.That(
                family is null or Family.Gaussian,
                "Only gaussian responses can be fitted jointly. Leave out `Joint`, or the family."
            );
            return [ReadJoint(columns, earlier?.Responses)];
        }

        columns = Array.ConvertAll(columns, column => WantsCodes(column, family, earlier) ? WithoutLabels(column) : column);
        columns = SeveralClasses.JoinOneHot(context, columns, family);

        var outcomes = columns.Length > 1 ? earlier?.Outcomes : null;
        columns = InOrderOf(outcomes?.Names, columns);
        Require.That(
            outcomes is null || outcomes.All.Length == columns.Length,
            $"The model has {outcomes?.All.Length} outcomes, but {context.Source.Y} has {columns.Length}. Give the columns that it was fitted to."
        );
        if (columns.Length > 1 && family != Family.Multinomial)
        {
            CheckNoOtherText(columns, context.Source);
        }

        IReadOnlyList<string>? KnownClasses(int index) =>
            outcomes is null ? earlier?.ClassLabels : outcomes.All[index].Model?.Summary.ClassLabels;
        return [.. columns.Select((column, index) => ReadOne(context, column, family, KnownClasses(index)))];
    }

    /// <summary>The names of several columns as that of one response.</summary>
    public static string NameOf(Column[] columns) => string.Join(", ", columns.Select(column => column.Name));

    private static ResponseColumns ReadJoint(Column[] columns, IReadOnlyList<string>? earlierNames)
    {
        var ordered = InOrderOf(earlierNames, columns);
        return new ResponseColumns(NameOf(columns), Array.ConvertAll(ordered, column => new CodedColumn(column, column.Numbers())))
        {
            Names = ordered.Length > 1 ? Array.ConvertAll(ordered, column => column.Name) : null,
        };
    }

    private static ResponseColumns ReadOne(ReadContext context, Column column, Family? family, IReadOnlyList<string>? knownClasses)
    {
        var isLeftOpen = family is null && context.Source.PositiveLabel is null;
        var showsSeveral = isLeftOpen && (context.Earlier is null ? HasSeveralLabels(column) : knownClasses?.Count > 2);
        if (showsSeveral && !column.IsCategorical)
        {
            SeveralClasses.CheckNoSlips(column);
        }

        var response = showsSeveral || family == Family.Multinomial
            ? SeveralClasses.Read(column, knownClasses)
            : TwoClasses.Read(context, column, knownClasses);
        if (context.Earlier is null && !column.IsCategorical && response.Classes is { } classes && classes.Any(IsAmount))
        {
            context.Note(
                $"'{column.Name}' has values such as '{classes[0]}', and is read as {classes.Count} classes. If they are amounts, give them in one unit, and leave it out."
            );
        }

        return response;
    }

    private static bool IsAmount(string label) => CellValue.Number(label) is null && FormattedNumber.Of(label) is not null;

    private static int LabelCount(Column column) => column.Codes().Where(double.IsFinite).Distinct().Count();

    /// <summary>Text among numbers is a slip in a numeric column, and no set of classes.</summary>
    private static bool HasSeveralLabels(Column column)
    {
        var hasOnlyLabels = column.IsCategorical || column.Labels?.All(label => CellValue.Number(label) is null) == true;
        return hasOnlyLabels && LabelCount(column) > 2;
    }

    /// <summary>Among several responses, text other than two labels is more likely a name or a remark.</summary>
    private static void CheckNoOtherText(Column[] columns, DataSource source)
    {
        if (Array.Find(columns, column => column.Labels is not null && LabelCount(column) != 2) is { } text)
        {
            throw new ArgumentException(
                $"{source.Y} has several columns, and '{text.Name}' is neither numbers nor two labels. Name the response, as in {source.Y}:NAME."
            );
        }
    }

    /// <summary>An enumeration stays its codes under a family of numbers, and for a model that was fitted to the codes.</summary>
    private static bool WantsCodes(Column column, Family? family, EarlierData? earlier)
    {
        if (!column.IsCategorical)
        {
            return false;
        }

        if (family is not (null or Family.Binomial or Family.Multinomial))
        {
            return true;
        }

        // A model that records its choices has also read an enumeration by its labels.
        if (earlier is not { Outcomes: null } || earlier.Annotations.Text.ContainsKey(RecordedChoices.Key))
        {
            return false;
        }

        var labels = column.Distinct();
        return earlier.ClassLabels?.Any(label => Column.IsAmong(label, labels)) != true;
    }

    private static Column WithoutLabels(Column column) => new(column.Name, column.Numbers, null, column.Place);

    /// <summary>Responses meet the model's by name, unless either side has none.</summary>
    private static Column[] InOrderOf(IReadOnlyList<string>? names, Column[] columns)
    {
        static bool IsPosition(string name) => Column.IsPosition(name) || CellValue.Number(name) is not null;

        if (names is null || names.All(IsPosition) || columns.All(column => IsPosition(column.Name)))
        {
            return columns;
        }

        Column Named(string name) =>
            Array.Find(columns, column => NameKey.Same(column.Name, name))
            ?? throw new ArgumentException(
                $"The model has a response '{name}', and Y has only {Column.Names(columns)}. Give the columns that it was fitted to."
            );

        return [.. names.Select(Named)];
    }
}

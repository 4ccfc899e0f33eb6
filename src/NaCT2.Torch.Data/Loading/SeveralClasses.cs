using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Reads a response as three classes or more, from one column of labels or from a column for each class.</summary>
internal static class SeveralClasses
{
    // Shorter labels, and those with digits, differ by one letter on purpose.
    private const int ShortestLabelChecked = 4;

    // Each is compared with every other label, and more than this are no classes anyway.
    private const int MostLoneLabelsChecked = 20;

    /// <param name="column">The labels.</param>
    /// <param name="known">The classes of the earlier data, if there are any.</param>
    public static ResponseColumns Read(Column column, IReadOnlyList<string>? known)
    {
        var classes = known ?? column.Distinct();
        if (known is null)
        {
            Response.CheckClassCount(classes.Count, column.Texts.Length);
        }

        var codes = column.Codes(
            classes,
            label => $"the model has not seen the label '{label}'. It knows {Text.List(classes)}. Correct it, or leave the sample out."
        );
        return ResponseColumns.OfClasses(column, codes, classes);
    }

    /// <summary>A label that stands once, and has nearly the letters of another, does not make one more class unasked.</summary>
    public static void CheckNoSlips(Column column)
    {
        var cells = column.Texts;
        var counts = cells
            .Where(label => label.Length >= ShortestLabelChecked && !label.Any(char.IsDigit))
            .CountBy(Column.Key)
            .ToDictionary();
        foreach (var lone in counts.Keys.Where(label => counts[label] == 1).Take(MostLoneLabelsChecked))
        {
            // It may differ from a common label by a letter, and from another lone one only by their order.
            var near = counts.Keys.FirstOrDefault(label => label != lone && UnsharedLetters(lone, label) <= (counts[label] > 1 ? 1 : 0));
            if (near is null)
            {
                continue;
            }

            string[] suspects = counts[near] == 1 ? [lone, near] : [lone];
            var row = Array.FindLastIndex(cells, label => suspects.Contains(Column.Key(label)));
            throw new ArgumentException(
                $"{column.Place(row)}: '{cells[row]}' stands only once, and is nearly another label. Correct it, or add `Family = Multinomial` if it is a class."
            );
        }
    }

    /// <summary>Under the multinomial family, columns with a single 1 in each row become one column of labels. Any others stay as they are.</summary>
    public static Column[] JoinOneHot(ReadContext context, Column[] columns, Family? family)
    {
        var y = context.Source.Y;
        var labels = context.Earlier?.Outcomes is null ? OneHotLabels(columns) : null;
        if (labels is null)
        {
            static bool AreShares(Column column) => column.Labels is null && !column.Numbers().Any(value => value is < 0 or > 1);
            Require.That(
                family != Family.Multinomial || columns.Length == 1 || !columns.All(AreShares),
                $"The columns of {y} lie between 0 and 1, but not every row has a single 1, so they do not give its class. Give one column of labels, or use `Family = Binomial` for a model of each column."
            );
            return columns;
        }

        if (family != Family.Multinomial)
        {
            context.Note(
                $"The columns of {y} have a single 1 in each row, as classes do, and are fitted apart. For one model of the classes, add `Family = Multinomial`."
            );
            return columns;
        }

        context.Note($"The columns of {y} have a single 1 in each row, and are read as its class.");
        return [Column.Of(Responses.NameOf(columns), labels, columns[0].Place).Categorical()];
    }

    private static int UnsharedLetters(string one, string other) =>
        one.Union(other).Sum(letter => Math.Abs(one.Count(letter) - other.Count(letter)));

    /// <summary>Each row's class, if the columns are 0 and 1 with a single 1 in each row. A row that is all missing has none.</summary>
    private static string[]? OneHotLabels(Column[] columns)
    {
        var namesRepeat = columns.DistinctBy(column => Column.Key(column.Name)).Count() < columns.Length;
        if (columns.Length < 2 || namesRepeat || columns.Any(column => column.Labels is not null))
        {
            return null;
        }

        var values = Array.ConvertAll(columns, column => column.Numbers());
        var labels = new string[values[0].Length];
        for (var sample = 0; sample < labels.Length; sample++)
        {
            var row = Array.ConvertAll(values, column => column[sample]);
            var one = Array.IndexOf(row, 1.0);
            if (row.All(double.IsNaN))
            {
                labels[sample] = "";
            }
            else if (one >= 0 && row.Count(value => value == 0) == row.Length - 1)
            {
                labels[sample] = Column.IsPosition(columns[one].Name) ? $"{one}" : columns[one].Name;
            }
            else
            {
                return null;
            }
        }

        return labels;
    }
}

using System.Globalization;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>A column, and the numbers that were made of it, with NaN where one is missing.</summary>
internal sealed record CodedColumn(Column Column, double[] Values);

/// <summary>One value for each sample, from a table or an array.</summary>
/// <param name="Name">Its header, or its position.</param>
/// <param name="Numbers">Its values, with NaN where one is missing. Refuses text.</param>
/// <param name="Labels">Its cells, when some are not numbers.</param>
/// <param name="Place">Where a sample's value stands.</param>
internal sealed record Column(string Name, Func<double[]> Numbers, string[]? Labels, Func<int, string> Place)
{
    /// <summary>Whether its name is a header, and not just its position.</summary>
    public bool IsNamed { get; init; }

    /// <summary>Whether the file says that it holds labels: it is R's factor, or an enumeration of HDF5.</summary>
    public bool IsCategorical { get; private init; }

    /// <summary>The table that it is of, if any.</summary>
    public Table? Home { get; private init; }

    /// <summary>Its cells, with numbers as text.</summary>
    public string[] Texts => Labels ?? Array.ConvertAll(Numbers(), value => double.IsNaN(value) ? "" : Spelled(value));

    /// <summary>Whether more of its cells are text than numbers.</summary>
    public bool IsMostlyText =>
        Labels is not null && Labels.Count(CellValue.IsText) > Labels.Count(label => CellValue.Number(label) is not null);

    public static Column Of(Table table, int index)
    {
        double[] Numbers() => table.Numbers([index], allowMissing: true).Read();

        var hasText = !table.IsAllNumbers(index) && table.Texts(index).Any(CellValue.IsText);
        var column = new Column(table.NameOf(index), Numbers, hasText ? table.Texts(index) : null, row => table.Place(row, index))
        {
            IsNamed = table.Names?[index] is { Length: > 0 } header && CellValue.Number(header) is null,
            Home = table,
        };
        return table.IsCategorical(index) ? column.Categorical() : column;
    }

    /// <summary>A column of texts, which may all be numbers.</summary>
    public static Column Of(string name, string[] cells, Func<int, string> place)
    {
        double Parse(string cell, int row)
        {
            if (CellValue.IsText(cell))
            {
                throw new ArgumentException($"{place(row)}: '{cell}' is not a number. Code the values as numbers.");
            }

            return CellValue.Number(cell) ?? double.NaN;
        }

        return new Column(name, () => [.. cells.Select(Parse)], cells.Any(CellValue.IsText) ? cells : null, place);
    }

    /// <summary>The form in which labels are compared: 1 and 1.0 are one label, as are AD and ad.</summary>
    public static string Key(string label) => CellValue.Number(label) is { } number ? Spelled(number) : NameKey.Of(label);

    public static bool SameLabel(string one, string other) => Key(one) == Key(other);

    public static bool IsAmong(string label, string[] labels) => labels.Any(other => SameLabel(other, label));

    /// <summary>Whether a name is the one that a column without a header gets.</summary>
    public static bool IsPosition(string name) => name.StartsWith("column ", StringComparison.Ordinal);

    /// <summary>The names of some columns, as a message lists them.</summary>
    public static string Names(Column[] columns) => Text.List(Array.ConvertAll(columns, column => column.Name));

    /// <summary>1 for the codes that <paramref name="isOne"/> picks, and 0 for the others. A missing one stays NaN.</summary>
    public static double[] Indicator(double[] codes, Predicate<double> isOne) =>
        Array.ConvertAll(codes, code => double.IsNaN(code) ? code : Convert.ToDouble(isOne(code)));

    public Column Categorical() => this with { Labels = Texts, IsCategorical = true };

    /// <summary>The column with a label for each code. Its numbers stay the codes.</summary>
    public Column Labelled(Dictionary<double, string> levels) =>
        this with
        {
            Labels = Array.ConvertAll(Numbers(), code => levels.GetValueOrDefault(code) ?? Spelled(code)),
            IsCategorical = true,
        };

    /// <summary>The column with sample i taken from row <paramref name="rows"/>[i]; −1 makes it missing.</summary>
    public Column Reordered(int[] rows)
    {
        T[] Pick<T>(T[] values, T missing) => Array.ConvertAll(rows, row => row < 0 ? missing : values[row]);

        return this with
        {
            Numbers = () => Pick(Numbers(), double.NaN),
            Labels = Labels is null ? null : Pick(Labels, ""),
            Place = sample => Place(rows[sample]),
        };
    }

    /// <summary>The column with every sample missing that is not chosen, so that its labels and levels do not count.</summary>
    public Column Only(bool[] isChosen)
    {
        if (!isChosen.Contains(false))
        {
            return this;
        }

        int[] rows = [.. isChosen.Select((chosen, row) => chosen ? row : -1)];
        return Reordered(rows) with { Place = Place };
    }

    /// <summary>Its labels as they were first typed, in the order of their numbers or of the alphabet.</summary>
    public string[] Distinct()
    {
        var labels = Texts.Where(label => !CellValue.IsMissing(label)).DistinctBy(Key);
        return [.. labels.OrderBy(label => CellValue.Number(label)).ThenBy(Key, StringComparer.Ordinal)];
    }

    /// <summary>Its numbers, or else a number for each label, from 0 for the most frequent.</summary>
    public double[] Codes()
    {
        if (Labels is null)
        {
            return Numbers();
        }

        var counts = Labels.Where(label => !CellValue.IsMissing(label)).CountBy(NameKey.Of);
        var byFrequency = counts.OrderByDescending(count => count.Value).Select(count => count.Key);
        var codes = byFrequency.Index().ToDictionary(label => label.Item, label => (double)label.Index);
        return Array.ConvertAll(Labels, label => codes.GetValueOrDefault(NameKey.Of(label), double.NaN));
    }

    /// <summary>Each cell's place among <paramref name="labels"/>, or NaN if it is missing.</summary>
    /// <param name="labels">The labels, from code 0 on.</param>
    /// <param name="refusal">The cause and the cure for a cell that is none of them.</param>
    public double[] Codes(IReadOnlyList<string> labels, Func<string, string>? refusal = null)
    {
        Dictionary<string, double> codes = [];
        foreach (var (code, label) in labels.Index())
        {
            codes.TryAdd(Key(label), code);
        }

        double CodeOf(string cell, int row)
        {
            if (CellValue.IsMissing(cell))
            {
                return double.NaN;
            }

            return codes.TryGetValue(Key(cell), out var code)
                ? code
                : throw new ArgumentException($"{Place(row)}: {refusal?.Invoke(cell) ?? $"'{cell}' is none of {Text.List(labels)}."}");
        }

        return [.. Texts.Select(CodeOf)];
    }

    /// <summary>Rounding gives −0, which is no label of its own.</summary>
    private static string Spelled(double number) => (number == 0 ? 0 : number).ToString(CultureInfo.InvariantCulture);
}

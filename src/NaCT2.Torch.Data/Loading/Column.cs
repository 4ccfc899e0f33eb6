using System.Globalization;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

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

    /// <summary>Its cells, with numbers as text.</summary>
    public string[] Texts => Labels ?? [.. Numbers().Select(value => double.IsNaN(value) ? "" : Spelled(value))];

    public static Column Of(Table table, int column) =>
        table.IsCategorical(column) ? Plain(table, column).Categorical() : Plain(table, column);

    private static Column Plain(Table table, int column) =>
        new(
            table.NameOf(column),
            () => table.Numbers([column], allowMissing: true).Read(),
            !table.IsAllNumbers(column) && table.Texts(column).Any(CellValue.IsText) ? table.Texts(column) : null,
            row => table.Place(row, column)
        )
        {
            IsNamed = table.Names?[column] is { Length: > 0 } name && CellValue.Number(name) is null,
        };

    /// <summary>A column of texts, which may all be numbers.</summary>
    public static Column Of(string name, string[] cells, Func<int, string> place)
    {
        double Parsed(string cell, int row) =>
            CellValue.Number(cell)
            ?? (
                CellValue.IsMissing(cell)
                    ? double.NaN
                    : throw new ArgumentException($"{place(row)}: '{cell}' is not a number. Code the values as numbers.")
            );
        return new Column(name, () => [.. cells.Select(Parsed)], cells.Any(CellValue.IsText) ? cells : null, place);
    }

    public Column Categorical() => this with { Labels = Texts, IsCategorical = true };

    /// <summary>The column with a label for each code. Its numbers stay the codes.</summary>
    public Column Labelled(Dictionary<double, string> levels) =>
        this with
        {
            Labels = [.. Numbers().Select(code => levels.GetValueOrDefault(code) ?? Spelled(code))],
            IsCategorical = true,
        };

    /// <summary>The column with sample i taken from row <paramref name="rows"/>[i]; −1 makes it missing.</summary>
    public Column Reordered(int[] rows) =>
        new(
            Name,
            () => Numbers() is var values ? [.. rows.Select(row => row < 0 ? double.NaN : values[row])] : [],
            Labels is null ? null : [.. rows.Select(row => row < 0 ? "" : Labels[row])],
            sample => Place(rows[sample])
        )
        {
            IsNamed = IsNamed,
            IsCategorical = IsCategorical,
        };

    /// <summary>The column with every sample missing that is not chosen, so that its labels and levels do not count.</summary>
    public Column Only(bool[] chosen) =>
        chosen.Contains(false) ? Reordered([.. chosen.Select((isChosen, row) => isChosen ? row : -1)]) with { Place = Place } : this;

    /// <summary>The form in which labels are compared: 1 and 1.0 are one label, as are AD and ad.</summary>
    public static string Key(string label) => CellValue.Number(label) is { } number ? Spelled(number) : NameKey.Of(label);

    /// <summary>Its labels as they were first typed, in the order of their numbers or of the alphabet.</summary>
    public string[] Distinct() =>
        [
            .. Texts
                .Where(label => !CellValue.IsMissing(label))
                .DistinctBy(Key)
                .OrderBy(label => CellValue.Number(label))
                .ThenBy(Key, StringComparer.Ordinal),
        ];

    /// <summary>A number for each distinct value.</summary>
    public double[] Codes()
    {
        var distinct = (Labels ?? [])
            .Where(label => !CellValue.IsMissing(label))
            .CountBy(NameKey.Of)
            .OrderByDescending(label => label.Value)
            .Index()
            .ToDictionary(label => label.Item.Key, label => (double)label.Index);
        return Labels is null ? Numbers() : [.. Labels.Select(label => distinct.GetValueOrDefault(NameKey.Of(label), double.NaN))];
    }

    /// <summary>Each cell's place among <paramref name="labels"/>, or NaN if it is missing. Any other is refused, in the words of <paramref name="refusal"/>.</summary>
    public double[] Codes(IReadOnlyList<string> labels, Func<string, string> refusal)
    {
        var codes = labels
            .Index()
            .DistinctBy(label => Key(label.Item))
            .ToDictionary(label => Key(label.Item), label => (double)label.Index);
        return
        [
            .. Texts.Select(
                (label, row) =>
                    CellValue.IsMissing(label) ? double.NaN
                    : codes.TryGetValue(Key(label), out var code) ? code
                    : throw new ArgumentException($"{Place(row)}: {refusal(label)}")
            ),
        ];
    }

    /// <summary>Rounding gives −0, which is no label of its own.</summary>
    private static string Spelled(double number) => (number == 0 ? 0 : number).ToString(CultureInfo.InvariantCulture);
}

using System.Globalization;
using System.Text;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data;

/// <summary>One value for each sample, from a table or an array.</summary>
/// <param name="Name">Its header, or its position.</param>
/// <param name="Numbers">Its values, with NaN where one is missing. Refuses text.</param>
/// <param name="Labels">Its cells, when some are not numbers.</param>
/// <param name="Place">Where a sample's value stands.</param>
internal sealed record Column(string Name, Func<double[]> Numbers, string[]? Labels, Func<int, string> Place)
{
    /// <summary>Whether its name is a header, and not just its position.</summary>
    public bool IsNamed { get; init; }

    /// <summary>Its cells, with numbers as text.</summary>
    public string[] Texts =>
        Labels ?? [.. Numbers().Select(value => double.IsNaN(value) ? "" : value.ToString(CultureInfo.InvariantCulture))];

    public static Column Of(Table table, int column) =>
        new(
            table.NameOf(column),
            () => table.Numbers([column], allowMissing: true).Read(),
            !table.IsAllNumbers(column) && table.Texts(column).Any(Cells.IsText) ? table.Texts(column) : null,
            row => table.Place(row, column)
        )
        {
            IsNamed = table.Names?[column] is { Length: > 0 } name && Cells.Number(name) is null,
        };

    /// <summary>The columns of a <c>.npy</c> file: numbers, or one column of text.</summary>
    public static (Column[] Columns, long Count) Read(Stream stream, long length, string name)
    {
        var header = NpyHeader.Read(stream, length, name);
        Require.That(
            header.Shape is [> 0] or [> 0, > 0] && (!header.Type.IsText || header.Shape is [_] or [_, 1]),
            $"{name} has the shape {Text.Shape(header.Shape)}, where one row a sample is needed. Give a vector, or columns of numbers."
        );
        var count = header.Shape[0];
        string Place(int row) => $"{name}, sample {row} (counting from 0)";
        if (header.Type.IsText)
        {
            var encoding = header.Type.Kind == 'S' ? Encoding.UTF8 : new UTF32Encoding(header.Type.BigEndian, byteOrderMark: false);
            string[] labels =
            [
                .. Enumerable
                    .Range(0, (int)Math.Min(count, int.MaxValue))
                    .Select(_ => encoding.GetString(Files.ReadBytes(stream, header.Type.Size, name)).TrimEnd('\0').Trim()),
            ];
            double[] Parsed() =>
                [
                    .. labels.Select(
                        (label, row) =>
                            Cells.Number(label)
                            ?? (
                                Cells.IsMissing(label)
                                    ? double.NaN
                                    : throw new ArgumentException($"{Place(row)}: '{label}' is not a number. Code the values as numbers.")
                            )
                    ),
                ];
            return ([new Column("column 1", Parsed, labels.Any(Cells.IsText) ? labels : null, Place)], count);
        }

        using var scope = NewDisposeScope();
        var columns = header.Type.Read(stream, header.Shape, header.FortranOrder, name).reshape(count, -1).t().ReadRows();
        return ([.. columns.Select((values, index) => new Column($"column {index + 1}", () => values, null, Place))], count);
    }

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
        };

    /// <summary>The column with every sample missing that is not chosen, so that its labels and levels do not count.</summary>
    public Column Only(bool[] chosen) =>
        chosen.Contains(false) ? Reordered([.. chosen.Select((isChosen, row) => isChosen ? row : -1)]) with { Place = Place } : this;

    /// <summary>The form in which labels are compared: 1 and 1.0 are one label, as are AD and ad.</summary>
    public static string Key(string label) => Cells.Number(label)?.ToString(CultureInfo.InvariantCulture) ?? TextFile.Key(label);

    /// <summary>Its labels as they were first typed, in the order of their numbers or of the alphabet.</summary>
    public string[] Distinct() =>
        [
            .. Texts
                .Where(label => !Cells.IsMissing(label))
                .DistinctBy(Key)
                .OrderBy(label => Cells.Number(label))
                .ThenBy(Key, StringComparer.Ordinal),
        ];

    /// <summary>A number for each distinct value.</summary>
    public double[] Codes()
    {
        var distinct = (Labels ?? [])
            .Where(label => !Cells.IsMissing(label))
            .CountBy(TextFile.Key)
            .OrderByDescending(label => label.Value)
            .Index()
            .ToDictionary(label => label.Item.Key, label => (double)label.Index);
        return Labels is null ? Numbers() : [.. Labels.Select(label => distinct.GetValueOrDefault(TextFile.Key(label), double.NaN))];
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
                    Cells.IsMissing(label) ? double.NaN
                    : codes.TryGetValue(Key(label), out var code) ? code
                    : throw new ArgumentException($"{Place(row)}: {refusal(label)}")
            ),
        ];
    }
}

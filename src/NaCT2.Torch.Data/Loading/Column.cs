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

    public static Column Of(Table table, int column) =>
        new(
            table.NameOf(column),
            () => table.Numbers([column], allowMissing: true).Read(),
            !table.IsAllNumbers(column) && table.Texts(column).Any(Cells.IsText) ? table.Texts(column) : null,
            row => table.Place(row, column)
        );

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
        );

    /// <summary>A number for each distinct value.</summary>
    public double[] Codes()
    {
        var distinct = DistinctLabels().Index().ToDictionary(label => label.Item, label => (double)label.Index);
        return Labels is null ? Numbers() : [.. Labels.Select(label => distinct.GetValueOrDefault(TextFile.Key(label), double.NaN))];
    }

    /// <summary>A response: numbers as they are, and two labels as 0 and 1.</summary>
    /// <param name="positive">The label that is 1, if the user named it.</param>
    /// <param name="known">The labels of an earlier data set.</param>
    public (double[] Values, IReadOnlyList<string>? Classes) Response(string? positive, IReadOnlyList<string>? known)
    {
        if (Labels is null && positive is null && known?.All(label => Cells.Number(label) is not null) != true)
        {
            return (Numbers(), known);
        }

        var column = Labels is not null
            ? this
            : this with
            {
                Labels = [.. Numbers().Select(value => double.IsNaN(value) ? "" : value.ToString(CultureInfo.InvariantCulture))],
            };

        // Text among numbers is a slip in a numeric column, which reading the numbers reports with its place.
        if (known is null && positive is null && column.Labels!.Any(label => Cells.Number(label) is not null))
        {
            return (Numbers(), null);
        }

        var classes = known?.Select(TextFile.Key).ToArray() ?? column.TwoClasses(positive);
        return (
            [
                .. column.Labels!.Select(
                    (label, row) =>
                        Cells.IsMissing(label) ? double.NaN
                        : Array.IndexOf(classes, TextFile.Key(label)) is >= 0 and var code ? code
                        : throw new ArgumentException(
                            $"{Place(row)}: '{label}' is neither '{classes[0]}' nor '{classes[1]}'. A binomial response has two labels: correct it, or leave the sample out."
                        )
                ),
            ],
            classes
        );
    }

    private string[] DistinctLabels() =>
        [
            .. (Labels ?? [])
                .Where(label => !Cells.IsMissing(label))
                .CountBy(TextFile.Key)
                .OrderByDescending(label => label.Value)
                .Select(label => label.Key),
        ];

    private string[] TwoClasses(string? positive)
    {
        var common = DistinctLabels();
        Require.That(
            common.Length >= 2,
            $"{Place(0)}: the response has one class only, '{common.FirstOrDefault()}'. Give samples of both classes."
        );
        Require.That(
            positive is null || common.Take(2).Contains(TextFile.Key(positive)),
            $"The positive label '{positive}' is neither '{common[0]}' nor '{common[1]}'. Give one of those."
        );
        return
        [
            .. common
                .Take(2)
                .OrderBy(label =>
                    positive is not null
                        ? label == TextFile.Key(positive)
                            ? 1
                            : 0
                        : Yes.Contains(label)
                            ? 1
                            : No.Contains(label)
                                ? -1
                                : 0
                )
                .ThenBy(label => label, StringComparer.Ordinal),
        ];
    }
}

using System.Globalization;
using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Makes columns of an array: of a vector of numbers, labels or cells, or of a matrix.</summary>
internal static class ArrayColumns
{
    /// <summary>The numbers of samples that it may have. NumPy's are along the first axis, and MATLAB's along either.</summary>
    public static long[] Lengths(Variable variable, bool inNumPy) =>
        variable switch
        {
            _ when inNumPy => [.. Shape(variable).Take(1)],
            TextArray { Shape: [1] } text => [text.Read()[0].Length],
            _ => [.. Shape(variable).Where(size => size > 1).DefaultIfEmpty(1)],
        };

    /// <summary>The columns; their length, which is <paramref name="count"/> if it can be; and any names of their rows.</summary>
    /// <param name="variable">The array.</param>
    /// <param name="path">Its file.</param>
    /// <param name="name">Its name there; empty in a NumPy file.</param>
    /// <param name="count">The number of samples.</param>
    public static (Column[] Columns, long Count, string[]? Names) Of(Variable variable, string path, string name, long count)
    {
        var (place, shape) = (name.Length == 0 ? path : $"{path}:{name}", Shape(variable));
        shape = name.Length == 0 ? shape : [.. shape.Where(size => size != 1).DefaultIfEmpty(1)];
        shape = name.Length > 0 && count == 1 && variable is NumberArray && shape is [var width] ? [1, width] : shape;
        Require.That(
            shape is [> 0] or [> 0, 1] || (shape is [> 0, > 0] && variable is NumberArray),
            $"{place} has the shape {Text.Shape(Shape(variable))}, where one row a sample is needed. Give a vector, or columns of numbers."
        );
        string Place(int row) => $"{place}, sample {row} (counting from 0)";
        string Named(int column, int columns) =>
            name.Length > 0 && columns == 1
                ? name.Split(name.Contains('$', StringComparison.Ordinal) ? ['$'] : ['/', '.'])[^1]
                : $"column {column + 1}";
        string[]? RowNames(long length, bool isTurned) =>
            (isTurned ? variable.Labels?.Reverse() : variable.Labels)?.FirstOrDefault(own => own?.Length == length);
        using var scope = NewDisposeScope();
        if (variable is NumberArray numbers)
        {
            var rows = numbers.Read(place).reshape(shape[0], -1);
            var isTurned = name.Length > 0 && rows.size(0) != count && rows.size(1) == count;
            var columns = (isTurned ? rows : rows.t()).ReadRows();
            var headers =
                variable.Labels is [var down, var across] && (isTurned ? down : across) is { } own && own.Length == columns.Length
                    ? own
                    : null;
            Column One(double[] values, int index)
            {
                var column = new Column(headers?[index] ?? Named(index, columns.Length), () => values, null, Place)
                {
                    IsNamed = headers is not null,
                };
                return numbers.Levels is { } levels ? column.Labelled(levels) : column;
            }

            return ([.. columns.Select(One)], columns[0].Length, RowNames(columns[0].Length, isTurned));
        }

        string[] labels = variable is CellArray cells
            ? [.. cells.InOrder(place).Select((cell, row) => Label(cell, Place(row)))]
            : ((TextArray)variable).Read();

        // A row of characters has one for each sample.
        labels =
            labels is [var letters] && letters.Length == count && name.Length > 0 ? [.. letters.Select(letter => $"{letter}")] : labels;
        var texts = Column.Of(Named(0, 1), [.. labels.Select(label => label.Trim())], Place);
        return (
            [variable is TextArray { IsCategorical: true } ? texts.Categorical() : texts],
            labels.Length,
            RowNames(labels.Length, isTurned: false)
        );
    }

    private static long[] Shape(Variable variable) =>
        (variable as NumberArray)?.Shape ?? (variable as TextArray)?.Shape ?? ((CellArray)variable).Shape;

    private static string Label(Variable cell, string place) =>
        cell switch
        {
            TextArray text when text.Shape.Product() <= 1 => text.Read().FirstOrDefault(""),
            NumberArray number when number.Shape.Product() <= 1 => string.Concat(
                number.Read(place).Read().Select(value => value.ToString(CultureInfo.InvariantCulture))
            ),
            _ => throw new ArgumentException($"{place} is {cell.Description}. Give one label or number in each cell."),
        };
}

using System.Globalization;
using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>The columns of an array: of a vector of numbers, labels or cells, or of a matrix.</summary>
/// <param name="Place">Its file and its name, for messages.</param>
/// <param name="Columns">The columns.</param>
/// <param name="Length">How long they are.</param>
/// <param name="RowNames">The names of their rows, if the array has any.</param>
internal sealed record ArrayColumns(string Place, Column[] Columns, long Length, string[]? RowNames)
{
    /// <summary>The numbers of samples that an array may have. NumPy's are along the first axis, and MATLAB's along either.</summary>
    public static long[] Lengths(Variable variable, bool inNumPy) =>
        variable switch
        {
            _ when inNumPy => [.. ShapeOf(variable).Take(1)],
            TextArray { Shape: [1] } text => [text.Read()[0].Length],
            _ => [.. ShapeOf(variable).Where(size => size > 1).DefaultIfEmpty(1)],
        };

    /// <summary>Makes the columns as long as there are samples, if that can be done.</summary>
    /// <param name="variable">The array.</param>
    /// <param name="path">Its file.</param>
    /// <param name="name">Its name there; empty in a NumPy file.</param>
    /// <param name="count">The number of samples.</param>
    public static ArrayColumns Of(Variable variable, string path, string name, long count)
    {
        var array = new NamedArray(path, name);
        var shape = ShapeOf(variable);
        if (!array.IsNumPy)
        {
            // MATLAB has no vectors, only matrices of one row or column.
            shape = [.. shape.Where(size => size != 1).DefaultIfEmpty(1)];
            if (count == 1 && variable is NumberArray && shape is [var width])
            {
                shape = [1, width];
            }
        }

        Require.That(
            shape is [> 0] or [> 0, 1] || (shape is [> 0, > 0] && variable is NumberArray),
            $"{array.Place} has the shape {Text.Shape(ShapeOf(variable))}, where one row a sample is needed. Give a vector, or columns of numbers."
        );
        using var scope = NewDisposeScope();
        return variable is NumberArray numbers ? OfNumbers(numbers, array, shape[0], count) : OfLabels(variable, array, count);
    }

    private static ArrayColumns OfNumbers(NumberArray numbers, NamedArray array, long rowCount, long count)
    {
        var matrix = numbers.Read(array.Place).reshape(rowCount, -1);
        var samplesRunAcross = !array.IsNumPy && matrix.size(0) != count && matrix.size(1) == count;
        var values = (samplesRunAcross ? matrix : matrix.t()).ReadRows();

        // The names along each axis, with those of the samples first.
        var labels = samplesRunAcross ? numbers.Labels?.Reverse().ToArray() : numbers.Labels;
        var headers = labels is [_, { } across] && across.Length == values.Length ? across : null;

        Column ColumnOf(double[] cells, int index)
        {
            var name = headers?[index] ?? array.ColumnName(index, values.Length);
            var column = new Column(name, () => cells, null, array.PlaceOf) { IsNamed = headers is not null };
            return numbers.Levels is { } levels ? column.Labelled(levels) : column;
        }

        var length = values[0].Length;
        return new ArrayColumns(array.Place, [.. values.Select(ColumnOf)], length, NamesOfLength(labels, length));
    }

    private static ArrayColumns OfLabels(Variable variable, NamedArray array, long count)
    {
        var labels = variable is CellArray cells
            ? [.. cells.InOrder(array.Place).Select((cell, row) => LabelOf(cell, array.PlaceOf(row)))]
            : ((TextArray)variable).Read();

        // A row of characters has one for each sample.
        if (labels is [var letters] && letters.Length == count && !array.IsNumPy)
        {
            labels = [.. letters.Select(letter => $"{letter}")];
        }

        var column = Column.Of(array.ColumnName(0, 1), Array.ConvertAll(labels, label => label.Trim()), array.PlaceOf);
        if (variable is TextArray { IsCategorical: true })
        {
            column = column.Categorical();
        }

        return new ArrayColumns(array.Place, [column], labels.Length, NamesOfLength(variable.Labels, labels.Length));
    }

    private static string[]? NamesOfLength(IEnumerable<string[]?>? labels, int length) =>
        labels?.FirstOrDefault(names => names?.Length == length);

    private static long[] ShapeOf(Variable variable) =>
        variable switch
        {
            NumberArray numbers => numbers.Shape,
            TextArray texts => texts.Shape,
            _ => ((CellArray)variable).Shape,
        };

    private static string LabelOf(Variable cell, string place) =>
        cell switch
        {
            TextArray text when text.Shape.Product() <= 1 => text.Read().FirstOrDefault(""),
            NumberArray number when number.Shape.Product() <= 1 => string.Concat(
                number.Read(place).Read().Select(value => value.ToString(CultureInfo.InvariantCulture))
            ),
            _ => throw new ArgumentException($"{place} is {cell.Description}. Give one label or number in each cell."),
        };

    private sealed record NamedArray(string Path, string Name)
    {
        public bool IsNumPy => Name.Length == 0;

        public string Place => IsNumPy ? Path : $"{Path}:{Name}";

        public string PlaceOf(int row) => $"{Place}, sample {row} (counting from 0)";

        /// <summary>A lone column has the last part of the array's name, as in list$age, /group/age or struct.age.</summary>
        public string ColumnName(int column, int columnCount)
        {
            if (IsNumPy || columnCount > 1)
            {
                return $"column {column + 1}";
            }

            char[] separators = Name.Contains('$', StringComparison.Ordinal) ? ['$'] : ['/', '.'];
            return Name.Split(separators)[^1];
        }
    }
}

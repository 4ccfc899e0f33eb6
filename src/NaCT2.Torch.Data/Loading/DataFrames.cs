using System.Globalization;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Lets R's data frames be tables, as a workbook's sheets are, so that rows are matched and columns are chosen by the same rules.</summary>
internal static class DataFrames
{
    /// <summary>The source with each part that is a data frame, or columns of one, written as <c>file:frame!columns</c>.</summary>
    public static DataSource AsTables(DataSource source, ArrayFiles files)
    {
        var xAndY = source.PartsOfXAndY;
        string? Rewrite(string? text) => text is null ? null : AsTable(Part.Of(text).Located(files, xAndY), files) ?? text;
        string RewriteColumn(Condition condition) => (condition with { Column = Rewrite(condition.Column)! }).ToString();

        return source with
        {
            X = Rewrite(source.X)!,
            Y = Rewrite(source.Y),
            Groups = Rewrite(source.Groups),
            Covariates = Rewrite(source.Covariates),
            Weights = Rewrite(source.Weights),
            Offset = Rewrite(source.Offset),
            Folds = Rewrite(source.Folds),
            Time = Rewrite(source.Time),
            Strata = Rewrite(source.Strata),
            Entry = Rewrite(source.Entry),
            Where = source.Where is null ? null : Array.ConvertAll(Condition.ParseAll(source.Where), RewriteColumn),
        };
    }

    /// <summary>The frame that a part names, if it is one. A matrix in it gives a column for each of its own.</summary>
    public static TableFrame? Of(Part part, ArrayFiles files)
    {
        if (part is not { Path: { } path, Sheet: { } name } || !RFile.IsR(path))
        {
            return null;
        }

        if (files.Peek(path, name) is not Structure { IsTable: true } frame)
        {
            throw new ArgumentException($"{path} has no data frame '{name}'. It holds {files.Contents(path)}");
        }

        List<FrameColumn> columns = [];
        if (frame.Labels is [{ } rowNames])
        {
            columns.Add(new FrameColumn("", Array.ConvertAll(rowNames, Quoted)));
        }

        columns.AddRange(frame.Members().SelectMany(member => ColumnsOf(member.Name, member.Open(), path)));
        var rowCount = columns.FirstOrDefault()?.Cells.Length ?? 0;
        Require.That(
            rowCount > 0 && columns.All(column => column.Cells.Length == rowCount),
            $"The data frame '{name}' of {path} is empty, or its columns differ in length. Give one with a row for each sample."
        );

        // The first line only takes the place of a header, as the names are handed over beside the text.
        var lines = Enumerable.Range(0, rowCount).Select(row => string.Join('\t', columns.Select(column => column.Cells[row])));
        return new TableFrame(
            string.Join('\n', lines.Prepend("names")),
            [.. columns.Select(column => column.Name)],
            [.. columns.Select(column => column.IsCategorical)]
        );
    }

    /// <summary>Null unless the part is a data frame, or columns of one.</summary>
    private static string? AsTable(Part part, ArrayFiles files)
    {
        if (part is not { Path: { } path, Sheet: null } || !RFile.IsR(path))
        {
            return null;
        }

        var name = part.Name ?? OnlyObjectIn(path, files);
        if (files.Peek(path, name) is Structure { IsTable: true })
        {
            return $"{path}:{name}!";
        }

        // A matrix in a frame stays an array, so that it can be X.
        var firstColumn = name.Split(',')[0];
        var frame = firstColumn[..Math.Max(firstColumn.LastIndexOf('$'), 0)];
        var isInFrame = files.Peek(path, frame) is Structure { IsTable: true };
        if (!isInFrame || files.Peek(path, firstColumn) is NumberArray { Shape.Length: > 1 })
        {
            return null;
        }

        var columns = frame.Length == 0 ? name : name.Replace(frame + "$", "", StringComparison.Ordinal);
        return $"{path}:{frame}!{columns}";
    }

    /// <summary>The name of a file's one object. The empty name stands for the file's whole content.</summary>
    private static string OnlyObjectIn(string path, ArrayFiles files) =>
        files.Peek(path, "") is Structure { IsTable: false } content && content.Members() is [var only] ? only.Name : "";

    private static FrameColumn[] ColumnsOf(string name, Variable variable, string path)
    {
        using var scope = NewDisposeScope();
        switch (variable)
        {
            case TextArray { Shape.Length: 1 } texts:
                return [new FrameColumn(name, Array.ConvertAll(texts.Read(), Quoted), texts.IsCategorical)];
            case NumberArray { Shape: [> 0] } numbers:
                return [new FrameColumn(name, Spelled(numbers.Read(path).Read()))];
            case NumberArray { Shape: [> 0, > 0] } matrix:
                var columns = matrix.Read(path, firstAxis: 1).ReadRows();
                string NameOf(int index) => matrix.Labels?[1]?[index] ?? $"{index + 1}";
                return [.. columns.Select((values, index) => new FrameColumn($"{name}.{NameOf(index)}", Spelled(values)))];
            default:
                throw new ArgumentException(
                    $"The column '{name}' of a data frame in {path} is {variable.Description}, which is no column of a table. Save the frame without it."
                );
        }
    }

    private static string[] Spelled(double[] values) =>
        Array.ConvertAll(values, value => double.IsNaN(value) ? "NA" : value.ToString(CultureInfo.InvariantCulture));

    private static string Quoted(string text) => text.Trim().Length == 0 ? "NA" : Cells.Quoted(text);

    private sealed record FrameColumn(string Name, string[] Cells, bool IsCategorical = false);
}

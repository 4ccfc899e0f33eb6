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
        Part[] homes = [.. new[] { source.X, source.Y }.OfType<string>().Select(part => Part.Of(part))];
        string? Rewritten(string? text)
        {
            if (text is null || Part.Of(text).Located(files, homes) is not { Path: { } path, Sheet: null } part || !RFile.IsR(path))
            {
                return text;
            }

            var name = part.Name
                ?? (files.Peek(path, "") is Structure { IsTable: false } top && top.Members() is [var only] ? only.Name : "");
            if (files.Peek(path, name) is Structure { IsTable: true })
            {
                return $"{path}:{name}!";
            }

            var first = name.Split(',')[0];
            var frame = first[..Math.Max(first.LastIndexOf('$'), 0)];
            return
                files.Peek(path, frame) is Structure { IsTable: true } && files.Peek(path, first) is not NumberArray { Shape.Length: > 1 }
                ? $"{path}:{frame}!{(frame.Length == 0 ? name : name.Replace(frame + "$", "", StringComparison.Ordinal))}"
                : text;
        }

        return source with
        {
            X = Rewritten(source.X)!,
            Y = Rewritten(source.Y),
            Groups = Rewritten(source.Groups),
            Covariates = Rewritten(source.Covariates),
            Weights = Rewritten(source.Weights),
            Offset = Rewritten(source.Offset),
            Folds = Rewritten(source.Folds),
            Strata = Rewritten(source.Strata),
            Entry = Rewritten(source.Entry),
            Where = source.Where is null
                ? null
                :
                [
                    .. SampleChoice
                        .Conditions(source)
                        .Select(condition => $"{Rewritten(condition.Column)}={string.Join(',', condition.Values)}"),
                ],
        };
    }

    /// <summary>The frame that a part names, if it is one. A matrix in it gives a column for each of its own.</summary>
    public static TableFrame? Of(Part part, ArrayFiles files)
    {
        if (part is not { Path: { } path, Sheet: { } name } || !RFile.IsR(path))
        {
            return null;
        }

        var frame = files.Peek(path, name) is Structure { IsTable: true } found
            ? found
            : throw new ArgumentException($"{path} has no data frame '{name}'. It holds {files.Contents(path)}");
        (string Name, string[] Cells, bool IsCategorical)[] columns =
        [
            .. frame.Labels is [{ } rows] ? [("", Array.ConvertAll(rows, Quoted), false)] : ((string, string[], bool)[])[],
            .. frame.Members().SelectMany(member => Columns(member.Name, member.Open(), path)),
        ];
        Require.That(
            columns is [{ Cells.Length: > 0 }, ..] && columns.All(column => column.Cells.Length == columns[0].Cells.Length),
            $"The data frame '{name}' of {path} is empty, or its columns differ in length. Give one with a row for each sample."
        );
        var lines = columns[0].Cells.Select((_, row) => string.Join('\t', columns.Select(column => column.Cells[row])));
        return new TableFrame(
            string.Join('\n', lines.Prepend("names")),
            [.. columns.Select(column => column.Name)],
            [.. columns.Select(column => column.IsCategorical)]
        );
    }

    private static IEnumerable<(string, string[], bool)> Columns(string name, Variable variable, string path)
    {
        using var scope = NewDisposeScope();
        static string Spelled(double value) => double.IsNaN(value) ? "NA" : value.ToString(CultureInfo.InvariantCulture);
        return variable switch
        {
            TextArray { Shape.Length: 1 } texts => [(name, Array.ConvertAll(texts.Read(), Quoted), texts.IsCategorical)],
            NumberArray { Shape: [> 0] } numbers => [(name, Array.ConvertAll(numbers.Read(path).Read(), Spelled), false)],
            NumberArray { Shape: [> 0, > 0] } matrix =>
            [
                .. matrix
                    .Read(path, firstAxis: 1)
                    .ReadRows()
                    .Select((values, at) => ($"{name}.{matrix.Labels?[1]?[at] ?? $"{at + 1}"}", Array.ConvertAll(values, Spelled), false)),
            ],
            _ => throw new ArgumentException(
                $"The column '{name}' of a data frame in {path} is {variable.Description}, which is no column of a table. Save the frame without it."
            ),
        };
    }

    private static string Quoted(string text) => text.Trim().Length == 0 ? "NA" : Cells.Quoted(text);
}

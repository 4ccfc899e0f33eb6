using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Turns the columns of covariates into numbers, and later ones into the same numbers: they meet by name, and text by its levels.</summary>
internal static class Covariates
{
    private const string Key = "covariates";

    /// <summary>The columns of the covariates that earlier data had, as an option would name them, if X's own table has them all.</summary>
    public static string? In(Table? table, Precedent? precedent) =>
        Remembered(precedent) is { } terms && terms.All(term => term.Name is not null && table?.Find(term.Name) is not null)
            ? string.Join(',', terms.Select(term => term.Name))
            : null;

    /// <summary>A column of numbers for each numeric covariate, and for each level of a text one but its first.</summary>
    public static IEnumerable<(Column Column, double[] Values)> Coded(
        Column[] columns,
        Precedent? precedent,
        Annotations annotations,
        List<string> notes
    )
    {
        if (columns.Length == 0)
        {
            return [];
        }

        // Names that repeat tell nothing apart.
        var areDistinct = columns.DistinctBy(column => NameKey.Of(column.Name)).Count() == columns.Length;
        var terms = Remembered(precedent)
            ?? Array.ConvertAll(columns, column => Term.Of(column with { IsNamed = column.IsNamed && areDistinct }));
        foreach (var (column, term) in precedent is null ? columns.Zip(terms).Where(pair => pair.Second.Levels is not null) : [])
        {
            notes.Add(
                $"The covariate '{column.Name}' is coded by its {term.Levels!.Length} levels, against the first: {Text.List(term.Levels)}."
            );
            string[] lone =
            [
                .. column
                    .Texts.Where(label => !CellValue.IsMissing(label))
                    .GroupBy(Column.Key)
                    .Where(level => level.Count() == 1)
                    .Select(level => level.First()),
            ];
            notes.AddRange(
                lone.Length == 0 ? [] : [$"These levels of '{column.Name}' have one sample only, and may be misspelt: {Text.List(lone)}."]
            );
        }

        annotations.Text[Key] = JsonSerializer.Serialize(terms, Json.Compact);
        if (terms.All(term => term.Name is not null) && columns.All(column => column.IsNamed))
        {
            var given = columns;
            columns = Array.ConvertAll(terms, term =>
                Array.Find(given, column => NameKey.Of(column.Name) == NameKey.Of(term.Name!))
                ?? throw new ArgumentException(
                    $"The model has a covariate '{term.Name}', but those given are {Text.List([.. given.Select(column => column.Name)])}. Give the same ones, by the same names."
                )
            );
        }

        return columns.Length == terms.Length
            ? columns.Zip(terms).SelectMany(pair => pair.Second.Code(pair.First).Select(values => (pair.First, values)))
            : columns.Select(column => (column, column.Numbers()));
    }

    /// <summary>What each coded column stands for, such as <c>age</c> or <c>site=north</c>, if the data were read from files.</summary>
    public static string[]? Names(Annotations annotations) =>
        Remembered(new Precedent([], null, annotations))
            ?.Select((term, at) => term with { Name = term.Name ?? $"{at + 1}" })
            .SelectMany(term => term.Levels?.Skip(1).Select(level => $"{term.Name}={level}") ?? [term.Name!])
            .ToArray();

    private static Term[]? Remembered(Precedent? precedent) => precedent?.Recall<Term[]>(Key);

    /// <param name="Name">Its header, if it has one of its own.</param>
    /// <param name="Levels">For text, its labels as they were first typed. The first is the reference.</param>
    private sealed record Term(string? Name, string[]? Levels)
    {
        public static Term Of(Column column)
        {
            // Text among mostly numbers is a slip, which reading the numbers reports with its place.
            var isText =
                column.IsCategorical
                || column.Labels is { } labels
                    && labels.Count(CellValue.IsText) > labels.Count(label => CellValue.Number(label) is not null);
            var levels = isText ? column.Distinct() : null;
            Require.That(
                levels is null || 2 * levels.Length <= Math.Max(column.Labels!.Length, 4),
                $"The covariate '{column.Name}' is text with {levels?.Length} different values, too many for levels. If it holds names or remarks, name the other covariates, as in `Covariates = \"age,sex\"`."
            );
            return new Term(column.IsNamed ? column.Name : null, levels);
        }

        public double[][] Code(Column column)
        {
            if (Levels is null)
            {
                return [column.Numbers()];
            }

            var codes = column.Codes(Levels, label =>
                $"the model has not seen the level '{label}'. It knows {Text.List(Levels)}. Correct it, or leave the sample out."
            );
            return
            [
                .. Enumerable
                    .Range(1, Levels.Length - 1)
                    .Select(level => Array.ConvertAll(codes, code => double.IsNaN(code) ? code
                            : code == level ? 1
                            : 0)),
            ];
        }
    }
}

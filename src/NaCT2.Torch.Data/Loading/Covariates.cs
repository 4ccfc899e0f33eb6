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
    public static string? In(Table? table, EarlierData? earlier)
    {
        var covariates = earlier?.Recall<Covariate[]>(Key);
        if (covariates is null || !covariates.All(covariate => covariate.Name is not null && table?.Find(covariate.Name) is not null))
        {
            return null;
        }

        return string.Join(',', covariates.Select(covariate => covariate.Name));
    }

    /// <summary>A column of numbers for each numeric covariate, and for each level of a text one but its first.</summary>
    public static IEnumerable<CodedColumn> Code(ReadContext context, Column[] columns)
    {
        if (columns.Length == 0)
        {
            return [];
        }

        // Names that repeat tell nothing apart.
        var namesDiffer = columns.DistinctBy(column => NameKey.Of(column.Name)).Count() == columns.Length;
        var covariates = context.Recall<Covariate[]>(Key) ?? Array.ConvertAll(columns, column => Covariate.Of(column, namesDiffer));
        if (context.Earlier is null)
        {
            foreach (var (column, covariate) in columns.Zip(covariates))
            {
                NoteLevels(context, column, covariate.Levels);
            }
        }

        context.Remember(Key, covariates);
        if (covariates.All(covariate => covariate.Name is not null) && columns.All(column => column.IsNamed))
        {
            columns = InOrderOf(covariates, columns);
        }

        // With another number of columns, they can only be the terms themselves.
        return columns.Length == covariates.Length
            ? columns.Zip(covariates).SelectMany(pair => pair.Second.Code(pair.First))
            : columns.Select(column => new CodedColumn(column, column.Numbers()));
    }

    /// <summary>What each coded column stands for, such as <c>age</c> or <c>site=north</c>, if the data were read from files.</summary>
    public static string[]? Names(Annotations annotations)
    {
        var covariates = new EarlierData([], null, annotations).Recall<Covariate[]>(Key);
        return covariates?.SelectMany((covariate, position) => covariate.TermNames(position)).ToArray();
    }

    private static Column[] InOrderOf(Covariate[] covariates, Column[] columns)
    {
        Column Named(string name) =>
            Array.Find(columns, column => NameKey.Same(column.Name, name))
            ?? throw new ArgumentException(
                $"The model has a covariate '{name}', but those given are {Column.Names(columns)}. Give the same ones, by the same names."
            );

        return Array.ConvertAll(covariates, covariate => Named(covariate.Name!));
    }

    private static void NoteLevels(ReadContext context, Column column, string[]? levels)
    {
        if (levels is null)
        {
            return;
        }

        context.Note($"The covariate '{column.Name}' is coded by its {levels.Length} levels, against the first: {Text.List(levels)}.");
        var byLevel = column.Texts.Where(label => !CellValue.IsMissing(label)).GroupBy(Column.Key);
        string[] lone = [.. byLevel.Where(level => level.Count() == 1).Select(level => level.First())];
        if (lone.Length > 0)
        {
            context.Note($"These levels of '{column.Name}' have one sample only, and may be misspelt: {Text.List(lone)}.");
        }
    }

    /// <param name="Name">Its header, if it has one of its own.</param>
    /// <param name="Levels">For text, its labels as they were first typed. The first is the reference.</param>
    private sealed record Covariate(string? Name, string[]? Levels)
    {
        public static Covariate Of(Column column, bool keepsName)
        {
            var name = column.IsNamed && keepsName ? column.Name : null;

            // Text among mostly numbers is a slip, which reading the numbers reports with its place.
            if (!column.IsCategorical && !column.IsMostlyText)
            {
                return new Covariate(name, null);
            }

            var levels = column.Distinct();
            Require.That(
                levels.Length <= Math.Max(column.Texts.Length / 2, 2),
                $"The covariate '{column.Name}' is text with {levels.Length} different values, too many for levels. If it holds names or remarks, name the other covariates, as in `Covariates = \"age,sex\"`."
            );
            return new Covariate(name, levels);
        }

        public IEnumerable<string> TermNames(int position)
        {
            var name = Name ?? $"{position + 1}";
            return Levels is null ? [name] : Levels.Skip(1).Select(level => $"{name}={level}");
        }

        public IEnumerable<CodedColumn> Code(Column column)
        {
            if (Levels is null)
            {
                return [new CodedColumn(column, column.Numbers())];
            }

            var codes = column.Codes(
                Levels,
                label => $"the model has not seen the level '{label}'. It knows {Text.List(Levels)}. Correct it, or leave the sample out."
            );
            return Enumerable
                .Range(1, Levels.Length - 1)
                .Select(level => new CodedColumn(column, Column.Indicator(codes, code => code == level)));
        }
    }
}

namespace NaCT2.Torch.Data.Loading;

/// <summary>All that a data set has beside X, as numbers: one for each sample of the files, whether it is kept or not.</summary>
internal sealed class SampleVariables
{
    public double[]? Groups { get; private set; }

    public double[]? Weights { get; private set; }

    public double[]? Offset { get; private set; }

    public double[]? Folds { get; private set; }

    public double[]? Time { get; private set; }

    public double[]? Strata { get; private set; }

    /// <summary>The labels of the strata from code 0 on, unless they are numbers.</summary>
    public string[]? StratumLabels { get; private set; }

    public double[]? Entry { get; private set; }

    /// <summary>[term][sample].</summary>
    public double[][] Terms { get; private set; } = [];

    /// <summary>One for each data set.</summary>
    public ResponseColumns[] Y { get; private set; } = [];

    /// <summary>Whether a gap in Y leaves its sample out of that response alone.</summary>
    public bool HasGapsByResponse { get; private set; }

    public static SampleVariables Read(ReadContext context, RoleColumns columns, ColumnFinder finder, MissingValues missing)
    {
        double[]? Read(Column? column, Func<Column, double[]> read) => column is null ? null : missing.Check(column, read(column));

        var time = columns.One(Role.Time);
        var variables = new SampleVariables
        {
            Groups = Read(columns.One(Role.Groups), column => column.Codes()),
            Weights = Read(columns.One(Role.Weights), column => column.Numbers()),
            Offset = Read(columns.One(Role.Offset), column => column.Numbers()),
            Folds = Read(columns.One(Role.Folds), FoldNumbers),
            Time = Read(time, TimeColumns.Read),
            Terms = [.. Covariates.Code(context, columns[Role.Covariates]).Select(term => missing.Check(term.Column, term.Values))],
        };
        if (time is not null && context.Source.Family == Family.Cox && context.Earlier is null)
        {
            SurvivalTimes.CheckNotOutcome(time, columns[Role.Y], context.Source, finder);
        }

        variables.Y = Responses.Read(context, columns[Role.Y]);
        variables.HasGapsByResponse = missing.IsByResponse(variables.Y);
        missing.CheckY(variables.Y);

        var strata = columns.One(Role.Strata);
        var labels = strata is null ? null : LabelsOfStrata(context, strata);
        variables.StratumLabels = labels;
        variables.Strata = Read(strata, column => labels is null ? column.Numbers() : column.Codes(labels));

        var entry = variables.Y is [{ Entry: { } entryInY }] ? entryInY : columns.One(Role.Entry);
        variables.Entry = Read(entry, SurvivalTimes.Durations);
        return variables;
    }

    /// <summary>Text, such as a site, gives a fold for each label. Text among mostly numbers is a slip, which reading the numbers reports.</summary>
    private static double[] FoldNumbers(Column column) => column.IsMostlyText ? column.Codes(column.Distinct()) : column.Numbers();

    /// <summary>A stratum keeps the number that it had in the earlier data. Null if the strata are numbers themselves.</summary>
    private static string[]? LabelsOfStrata(ReadContext context, Column strata)
    {
        if (context.Recall<RecordedChoices>(RecordedChoices.Key)?.Strata is { } known)
        {
            return [.. known.UnionBy(strata.Distinct(), Column.Key)];
        }

        return context.Earlier is null && strata.Labels is not null ? strata.Distinct() : null;
    }
}

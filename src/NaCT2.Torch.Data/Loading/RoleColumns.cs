using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>The columns of Y and of every other role, in the samples' order. A sample that is not chosen is missing in all of them.</summary>
internal sealed class RoleColumns
{
    private readonly Dictionary<Role, Column[]> _columns;

    private RoleColumns(Dictionary<Role, Column[]> columns, bool[] isChosen)
    {
        _columns = columns.ToDictionary(role => role.Key, role => Array.ConvertAll(role.Value, column => column.Only(isChosen)));
        IsChosen = isChosen;
    }

    /// <summary>For each sample, whether <see cref="DataSource.Keep"/> and <see cref="DataSource.Where"/> choose it.</summary>
    public bool[] IsChosen { get; }

    public IEnumerable<Column> All => _columns.Values.SelectMany(columns => columns);

    /// <summary>There are none for a role that was not named.</summary>
    public Column[] this[Role role] => _columns[role];

    /// <summary>Finds the columns that the source names, and those that a model remembers.</summary>
    public static RoleColumns Find(ReadContext context, SampleList samples, ColumnFinder finder)
    {
        var source = context.Source;
        var recorded = RecordedChoices.Of(context.Earlier);
        var named = source with { Covariates = source.Covariates ?? Covariates.In(samples.Table, context.Earlier) };

        var tests = TestsOf(Condition.ParseAll(source.Where), finder);
        var recordedTests = TestsOf(recorded?.Conditions(context, finder) ?? [], finder);
        var columns = FindEach(recorded?.WithColumns(named, context, finder) ?? named, finder);
        if (recorded is not null && context.Earlier!.Outcomes is null)
        {
            columns[Role.Y] = recorded.ResponseAmong(columns[Role.Y]);
        }

        if (source.Keep is null && recorded?.Keep is { } labels && columns[Role.Y].Length == 1)
        {
            recordedTests.Add(new ColumnTest(columns[Role.Y], labels));
        }

        var isChosen = SampleChoice.Choose(source, columns[Role.Y], tests, (int)samples.Count);
        isChosen = SampleChoice.Narrow(context, isChosen, recordedTests);
        if (isChosen.Contains(false))
        {
            context.Note($"{isChosen.Count(true)} of {samples.Count} samples are chosen.");
        }

        return new RoleColumns(columns, isChosen);
    }

    /// <summary>The column of a role that takes only one, if it was named.</summary>
    public Column? One(Role role)
    {
        var columns = _columns[role];
        if (columns.Length > 1)
        {
            throw new ArgumentException(
                $"The {Text.Name(role)} must be one column, but there are {columns.Length} ({Column.Names(columns)}). Name one, as in FILE:{columns[0].Name}."
            );
        }

        return columns.FirstOrDefault();
    }

    private static List<ColumnTest> TestsOf(Condition[] conditions, ColumnFinder finder) =>
        [.. conditions.Select(condition => new ColumnTest(finder.Find(condition.Column, Role.Condition), condition.Values))];

    /// <summary>Named columns go first, so that a whole table stands for those that are left. The covariates take what all others leave.</summary>
    private static Dictionary<Role, Column[]> FindEach(DataSource source, ColumnFinder finder)
    {
        bool NamesColumns(Role role) => source.PartFor(role) is { } part && Part.Of(part).Name is not null;

        Role[] roles = [.. DataSource.RolesBesideY, Role.Y];
        var inOrder = roles.OrderByDescending(NamesColumns).ThenBy(role => role == Role.Covariates);
        return inOrder.ToDictionary(role => role, role => finder.Find(source.PartFor(role), role));
    }
}

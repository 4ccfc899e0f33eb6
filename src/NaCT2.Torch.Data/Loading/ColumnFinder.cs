using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Finds the columns that a <see cref="DataSource"/> names, with their rows in the order of the samples.</summary>
internal sealed class ColumnFinder
{
    private readonly ReadContext _context;
    private readonly SampleList _samples;
    private readonly Part? _y;

    // The files of X and Y in which a name alone may stand for a variable.
    private readonly Part[] _variableFiles;
    private readonly Dictionary<PartHome, Table> _tables = [];
    private readonly HashSet<(Table Table, int Column)> _taken = [];

    public ColumnFinder(ReadContext context, SampleList samples)
    {
        _context = context;
        _samples = samples;
        _y = Source.Y is null ? null : Part.Of(Source.Y);
        _variableFiles = Array.FindAll(Source.PartsOfXAndY, part => part.HasVariables);
        Matcher = new RowMatcher(context, samples);
        if (samples.Table is not null)
        {
            _tables[Part.Of(Source.X).Home] = samples.Table;
        }
    }

    public RowMatcher Matcher { get; }

    /// <summary>How Y's own table was joined to the samples, unless that was by position.</summary>
    public RowMatch? MatchOfY => TableOfY is { } table ? Matcher.Match(table) : null;

    private DataSource Source => _context.Source;

    private Table? TableOfY => _y is { Path: not null, IsArray: false } ? Open(_y) : null;

    /// <summary>Whether a column has been found for some role, and so is no part of X.</summary>
    public bool IsTaken(Table table, int column) => _taken.Contains((table, column));

    /// <summary>Whether a part is a file, or names columns or variables beside X or Y.</summary>
    public bool Has(string part)
    {
        bool HasColumns(Table? table) => table?.Names is not null && IndicesIn(table, part) is not null;

        var isInFile = Part.Of(part).Located(_context.OpenFiles, _variableFiles).Path is not null;
        return isInFile || HasColumns(_samples.Table) || HasColumns(TableOfY);
    }

    /// <summary>Columns that are named are taken. A whole table gives those that nothing has taken yet.</summary>
    public Column[] Find(string? text, Role role)
    {
        if (text is null)
        {
            return [];
        }

        // A name alone is a column of Y's table before it is a variable.
        var part = Part.Of(text);
        if (part.Path is null && TableOfY?.Find(text.Split(',')[0]) is null)
        {
            part = part.Located(_context.OpenFiles, _variableFiles);
        }

        if (part.IsArray)
        {
            return FromArrays(part.Path!, part.Name, role);
        }

        return part.Name is null ? FromWholeTable(Open(part), role) : FromNames(part, part.Name);
    }

    /// <summary>The columns without numbers in the table of <paramref name="column"/>. They are not taken.</summary>
    public IEnumerable<Column> TextsBeside(Column column) =>
        column.Home is { } table
            ? Enumerable.Range(0, table.Width).Where(table.HasNoNumber).Select(index => InSampleOrder(table, index))
            : [];

    /// <summary>The column of that name, or else those of the names between its commas. Null if the table lacks any.</summary>
    private static int[]? IndicesIn(Table table, string names)
    {
        if (table.Find(names) is { } whole)
        {
            return [whole];
        }

        var found = Array.ConvertAll(names.Split(','), table.Find);
        return found.Contains(null) ? null : [.. found.Cast<int>()];
    }

    private Column[] FromWholeTable(Table table, Role role)
    {
        var match = Match(table);
        bool IsIndex(int column) => column == 0 && (table.HasIndex || table.MayHaveIndex);
        bool IsFree(int column) => !IsTaken(table, column) && column != match?.Column && !IsIndex(column);
        bool IsEmpty(int column) => table.HasNoNumber(column) && table.Texts(column).All(CellValue.IsMissing);

        int[] free = [.. Enumerable.Range(0, table.Width).Where(IsFree)];
        if (free.Length == 0 && match is not null && role is Role.Groups or Role.Time)
        {
            return Take(table, [match.Column]);
        }

        var identifiers = Identifiers.In(table).Where(one => !MayServe(one, role)).Select(one => one.Column!.Value);
        int[] useful = [.. free.Except(identifiers).Where(column => !IsEmpty(column))];
        if (useful.Length == 0)
        {
            return Take(table, free);
        }

        var passedOver = free.Except(useful).Where(column => !Identifiers.Of(table, column).IsDeclared);
        string[] names = [.. passedOver.Select(column => $"'{table.NameOf(column)}'")];
        if (names.Length > 0)
        {
            var purpose = role == Role.Y ? "Y" : $"the {Text.Name(role)}";
            _context.Note($"Not used for {purpose}, in {table.Path}: {Text.List(names)} (empty, or text that differs in every row).");
        }

        return Take(table, useful);
    }

    /// <summary>A group's name is an identifier that repeats, and dates may well differ in every row.</summary>
    private static bool MayServe(Identifiers identifiers, Role role) =>
        (role == Role.Groups && !identifiers.AreUnique) || (role == Role.Time && identifiers.Cells.Any(CellDate.LooksLikeOne));

    private Column[] FromNames(Part part, string names)
    {
        Table[] tables = part.Path is null ? [.. new[] { _samples.Table, TableOfY }.OfType<Table>().Distinct()] : [Open(part)];
        var firstName = names.Split(',')[0];
        Require.That(
            tables.Count(table => table.Names is null && table.Find(firstName) is not null) < 2,
            $"Column {names} may be that of X or of Y, as neither has a header. Give its file too, as in FILE:{names}."
        );
        foreach (var table in tables)
        {
            if (IndicesIn(table, names) is { } indices)
            {
                return Take(table, indices);
            }
        }

        throw new ArgumentException(NotFound(part, tables));
    }

    /// <summary>Says what there is in the places where a name was looked for.</summary>
    private string NotFound(Part part, Table[] tables)
    {
        var contents = tables.Select(table => $"{table.Path} has {(table.Names is null ? "no header" : Text.List(table.Names))}.").ToList();
        if (part.Path is null)
        {
            var files = _variableFiles.DistinctBy(file => file.Home);
            contents.AddRange(files.Select(file => $"{file.Path} holds {_context.OpenFiles.Contents(file.Path!)}"));
        }

        if (contents.Count == 0)
        {
            return $"{part.Name} does not exist. Check the path.";
        }

        var fault = part.Path is null ? "neither a file nor a column" : "not a column";
        var hint = _samples.Table is { Names: null } ? " If the first row of X is a header of numbers, add `Header = true`." : "";
        return $"'{part.Name}' is {fault}. {string.Join(' ', contents)} Check the spelling.{hint}";
    }

    private Column[] FromArrays(string path, string? names, Role role)
    {
        string?[] variables = names is null || ArrayFiles.IsNumPy(path) ? [names] : [.. names.Split(',')];
        List<Column> found = [];
        foreach (var name in variables)
        {
            var columns = FromArray(path, name, role);

            // Several variables meet a model's by name. One alone need not, as it may be called age_train here and age_test there.
            if (variables.Length > 1 && columns is [var only])
            {
                columns = [only with { IsNamed = true }];
            }

            found.AddRange(columns);
        }

        return [.. found];
    }

    private Column[] FromArray(string path, string? name, Role role)
    {
        var (variable, foundName) = _context.OpenFiles.Find(path, name, Text.Name(role));
        var array = ArrayColumns.Of(variable, path, foundName, _samples.Count);
        var rows = Matcher.Match(array.RowNames, array.Place, path);
        CheckCount(rows?.Length ?? array.Length, array.Place);
        return rows is null ? array.Columns : Array.ConvertAll(array.Columns, column => column.Reordered(rows));
    }

    private Column[] Take(Table table, int[] columns)
    {
        Require.That(
            columns.Length > 0,
            $"{table.Path} has no column left beside its names and those in other use. Name the column, as in {table.Path}:NAME."
        );
        _taken.UnionWith(columns.Select(column => (table, column)));
        CheckCount(Match(table)?.Rows.Length ?? table.Count, table.Path);
        return Array.ConvertAll(columns, column => InSampleOrder(table, column));
    }

    private Column InSampleOrder(Table table, int index)
    {
        var column = Column.Of(table, index);
        return Match(table) is { } match ? column.Reordered(match.Rows) : column;
    }

    private void CheckCount(long count, string path)
    {
        if (count == _samples.Count)
        {
            return;
        }

        var hint = "";
        if (_samples.Count == count + 1 && _samples.Table is { Names: null })
        {
            hint = " If its first row is a header of numbers, such as wavelengths, add `Header = true`.";
        }
        else if (_samples.HasAxisOf(count))
        {
            hint = " If the samples lie along another axis, add `SampleAxis`.";
        }

        throw new ArgumentException($"{Source.X} has {_samples.Count} samples, but {path} has {count} rows. Give one row a sample.{hint}");
    }

    private Table Open(Part part)
    {
        if (_tables.TryGetValue(part.Home, out var known))
        {
            return known;
        }

        var hints = _samples.MatchByName ? new TableHints() : new TableHints(Rows: _samples.Count, MayBeOneColumn: true);
        var table = part.OpenTable(hints with { Note = _context.Note }, _context);

        // Words are split only for a column that the table lacks without that, or that is named by its number.
        bool NeedsSplit(Part other) =>
            other.Name is not null && other.Home == part.Home && (table.Names is null || table.Find(other.Name) is null);
        if (table.Width == 1 && Source.Parts.Any(NeedsSplit))
        {
            table = part.OpenTable(hints with { MaySplitText = true }, _context);
        }

        _tables[part.Home] = table;
        return table;
    }

    /// <summary>Y's table is matched first, so that where X has no identifiers, the samples take Y's.</summary>
    private RowMatch? Match(Table table)
    {
        if (TableOfY is { } first)
        {
            Matcher.Match(first);
        }

        return Matcher.Match(table);
    }
}

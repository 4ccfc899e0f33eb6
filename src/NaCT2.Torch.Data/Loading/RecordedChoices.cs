using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>The choices of rows and columns with which a model's data were read. A file is recorded by its name, without its folder.</summary>
internal sealed record RecordedChoices
{
    public const string Key = "choices";

    public IReadOnlyList<string>? Keep { get; init; }

    public IReadOnlyList<string>? Where { get; init; }

    /// <summary>The name of Y's one column.</summary>
    public string? Response { get; init; }

    /// <summary>Where the groups, weights and so on were, by the names of their roles.</summary>
    public Dictionary<string, string>? Parts { get; init; }

    /// <summary>The labels of the strata, from code 0 on.</summary>
    public string[]? Strata { get; init; }

    public bool? DropMissing { get; init; }

    public string? Encoding { get; init; }

    /// <summary>Those of a model. A second set of one command is given its own.</summary>
    public static RecordedChoices? Of(EarlierData? earlier) => earlier is { IsModel: true } ? earlier.Recall<RecordedChoices>(Key) : null;

    /// <summary>Keeps the choices of this reading for the model.</summary>
    public static void Record(ReadContext context, Column[] y, string[]? strata)
    {
        var source = context.Source;
        Dictionary<string, string> parts = [];
        foreach (var role in DataSource.RolesBesideY)
        {
            if (source.PartFor(role) is { } part)
            {
                parts[Text.Name(role)] = WithoutFolder(part);
            }
        }

        var conditions = Condition.ParseAll(source.Where).Select(condition => condition with { Column = WithoutFolder(condition.Column) });
        var choices = new RecordedChoices
        {
            Keep = source.Keep is { Count: > 0 } ? source.Keep : null,
            Where = source.Where is { Count: > 0 } ? [.. conditions.Select(condition => condition.ToString())] : null,
            Response = y is [{ IsNamed: true } only] ? only.Name : null,
            Parts = parts,
            Strata = strata,
            DropMissing = source.DropMissing ? true : null,
            Encoding = source.Encoding,
        };
        context.Remember(Key, choices);
    }

    /// <summary>What named the column of a role, if it had one.</summary>
    public string? PartFor(Role role) => Parts?.GetValueOrDefault(Text.Name(role));

    /// <summary>The source with the choices that have to be known before any file is read.</summary>
    public DataSource WithOptions(DataSource source) =>
        source with
        {
            DropMissing = source.DropMissing || (DropMissing == true && source.Y is not null),
            Encoding = source.Encoding ?? (Encoding is null ? null : TextFile.Fallback + Encoding),
        };

    /// <summary>The source with the model's columns, where it names none and they can be found.</summary>
    /// <remarks>Groups, weights and folds belong to the training data, and so do whole files.</remarks>
    public DataSource WithColumns(DataSource source, ReadContext context, ColumnFinder finder)
    {
        string? Recalled(Role role, bool applies = true)
        {
            var found = applies && PartFor(role) is { } part ? Locate(part, source, finder) : null;
            if (found is not null)
            {
                context.Note($"'{found}' gives the {Text.Name(role)}, as when the model was fitted.");
            }

            return found;
        }

        var withColumns = source with
        {
            Groups = source.Groups ?? Recalled(Role.Groups, applies: source.IsTraining),
            Weights = source.Weights ?? Recalled(Role.Weights, applies: source.IsTraining),
            Folds = source.Folds ?? Recalled(Role.Folds, applies: source.IsTraining),
            Offset = source.Offset ?? Recalled(Role.Offset),
            Strata = source.Strata ?? Recalled(Role.Strata),
            Entry = source.Entry ?? Recalled(Role.Entry, applies: source.Y is not null),
            Covariates = source.Covariates ?? Recalled(Role.Covariates),
        };
        if (withColumns.Entry is null && source.Y is not null && PartFor(Role.Entry) is { } entry)
        {
            context.Note(
                $"The model was fitted with times of entry ({entry}), and none are given here, so all samples count from time 0. Add `Entry` if they have any."
            );
        }

        return withColumns;
    }

    /// <summary>Of Y's columns, the one that the model was fitted to, if it is among them. Otherwise all.</summary>
    public Column[] ResponseAmong(Column[] y)
    {
        var response = Response is null ? null : Array.Find(y, column => NameKey.Same(column.Name, Response));
        return response is null ? y : [response];
    }

    /// <summary>The model's conditions, unless the source has its own, as far as their columns can be found. Only data with outcomes lose rows.</summary>
    public Condition[] Conditions(ReadContext context, ColumnFinder finder)
    {
        var source = context.Source;
        if (source.Where is not null || Where is null)
        {
            return [];
        }

        List<Condition> found = [];
        foreach (var condition in Condition.ParseAll(Where))
        {
            if (source.Y is not null && Locate(condition.Column, source, finder) is { } column)
            {
                found.Add(condition with { Column = column });
            }
        }

        if (found.Count < Where.Count)
        {
            context.Note(
                $"The model was fitted to the rows with {string.Join(" and ", Where)}. No such choice is made here, unless you give `Where`."
            );
        }

        return [.. found];
    }

    private static string WithoutFolder(string part) =>
        Part.Of(part).Path is { } path ? Path.GetFileName(path) + part[path.Length..] : part;

    /// <summary>Where a recorded part is now. For the training data that may be a file of its name, and for any a column of its name beside X or Y.</summary>
    private static string? Locate(string part, DataSource source, ColumnFinder finder)
    {
        if (source.IsTraining && FileNear(part, source) is { } file)
        {
            return file;
        }

        var name = part[(part.LastIndexOfAny([':', '!']) + 1)..];
        var isColumn = name.Length > 0 && Part.Of(name).Path is null && finder.Has(name);
        return isColumn ? name : null;
    }

    /// <summary>The part in the folder of Y, in that of X, or in the current one.</summary>
    private static string? FileNear(string part, DataSource source)
    {
        static string FolderOf(string other) => Path.GetDirectoryName(Part.Of(other, Path.Exists).Path?.TrimEnd('/', '\\')) ?? "";

        var folders = new[] { source.Y, source.X }.OfType<string>().Select(FolderOf).Append("");
        return folders.Select(folder => Path.Combine(folder, part)).FirstOrDefault(path => Part.Of(path).Path is not null);
    }
}

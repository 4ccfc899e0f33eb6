using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Data.Loading;

/// <summary>The choices of rows and columns with which a model's data were read. A file is noted by its name alone.</summary>
internal sealed record Choices
{
    public const string Key = "choices";

    public IReadOnlyList<string>? Keep { get; init; }

    public IReadOnlyList<string>? Where { get; init; }

    /// <summary>The name of Y's one column.</summary>
    public string? Response { get; init; }

    /// <summary>Where the groups, weights and so on were, by their roles.</summary>
    public Dictionary<string, string>? Parts { get; init; }

    /// <summary>The labels of the strata, from code 0 on.</summary>
    public string[]? Strata { get; init; }

    public bool? DropMissing { get; init; }

    public string? Encoding { get; init; }

    /// <summary>Those of a model. A second set of one command is given its own.</summary>
    public static Choices? Of(Precedent? precedent) => precedent?.IsModel == true ? precedent.Recall<Choices>(Key) : null;

    /// <summary>The columns that a source names beside X and Y, by their roles.</summary>
    public static (string Role, string? Part)[] PartsOf(DataSource source) =>
        [
            ("groups", source.Groups),
            ("weights", source.Weights),
            ("offset", source.Offset),
            ("folds", source.Folds),
            ("strata", source.Strata),
            ("entry", source.Entry),
            ("covariates", source.Covariates),
        ];

    public static void Note(DataSource source, Column[] y, string[]? strata, Annotations annotations)
    {
        static string Short(string part) => Part.Of(part).Path is { } path ? Path.GetFileName(path) + part[path.Length..] : part;
        var choices = new Choices
        {
            Keep = source.Keep is [_, ..] ? source.Keep : null,
            Where = source.Where is [_, ..]
                ?
                [
                    .. SampleChoice
                        .Conditions(source)
                        .Select(condition => $"{Short(condition.Column)}={string.Join(',', condition.Values)}"),
                ]
                : null,
            Response = y is [{ IsNamed: true } only] ? only.Name : null,
            Parts = PartsOf(source).Where(part => part.Part is not null).ToDictionary(part => part.Role, part => Short(part.Part!)),
            Strata = strata,
            DropMissing = source.DropMissing ? true : null,
            Encoding = source.Encoding,
        };
        annotations.Text[Key] = JsonSerializer.Serialize(choices, Json.Compact);
    }

    /// <summary>The source with the choices that have to be known before any file is read.</summary>
    public DataSource Reading(DataSource source) =>
        source with
        {
            DropMissing = source.DropMissing || (DropMissing == true && source.Y is not null),
            Encoding = source.Encoding ?? (Encoding is null ? null : TextFile.Fallback + Encoding),
        };

    /// <summary>The source with the model's columns, where it names none and they can be found.</summary>
    /// <remarks>Groups, weights and folds belong to the training data, and so do whole files.</remarks>
    public DataSource Columns(DataSource source, ColumnFinder finder, List<string> notes)
    {
        string? Recalled(string role, string? given, bool applies = true)
        {
            var found = given is null && applies && Parts?.GetValueOrDefault(role) is { } part ? Found(part, source, finder) : null;
            notes.AddRange(found is null ? [] : [$"'{found}' gives the {role}, as when the model was fitted."]);
            return given ?? found;
        }

        var withColumns = source with
        {
            Groups = Recalled("groups", source.Groups, source.IsTraining),
            Weights = Recalled("weights", source.Weights, source.IsTraining),
            Folds = Recalled("folds", source.Folds, source.IsTraining),
            Offset = Recalled("offset", source.Offset),
            Strata = Recalled("strata", source.Strata),
            Entry = Recalled("entry", source.Entry, source.Y is not null),
            Covariates = Recalled("covariates", source.Covariates),
        };
        if (withColumns.Entry is null && source.Y is not null && Parts?.GetValueOrDefault("entry") is { } entry)
        {
            notes.Add(
                $"The model was fitted with times of entry ({entry}), and none are given here, so all samples count from time 0. Add `Entry` if they have any."
            );
        }

        return withColumns;
    }

    /// <summary>Of Y's columns, the one that the model was fitted to, if it is among them.</summary>
    public Column[] ResponseAmong(Column[] y) =>
        y.Length > 1 && Response is not null && Array.Find(y, column => NameKey.Same(column.Name, Response)) is { } own ? [own] : y;

    /// <summary>The model's conditions that the source does not replace, as far as their columns can be found. Only data with outcomes lose rows.</summary>
    public (string Column, string[] Values)[] Conditions(DataSource source, ColumnFinder finder, List<string> notes)
    {
        var own = source.Where is null ? SampleChoice.Conditions(source with { Where = Where }) : [];
        var found = Array.ConvertAll(own, condition =>
            (Column: source.Y is null ? null : Found(condition.Column, source, finder), condition.Values)
        );
        if (found.Any(condition => condition.Column is null))
        {
            notes.Add(
                $"The model was fitted to the rows with {string.Join(" and ", Where!)}. No such choice is made here, unless you give `Where`."
            );
        }

        return [.. found.Where(condition => condition.Column is not null).Select(condition => (condition.Column!, condition.Values))];
    }

    /// <summary>A column of that name beside X or Y; or for the training data a file of that name, in their folder or in the current one.</summary>
    private static string? Found(string part, DataSource source, ColumnFinder finder)
    {
        var files = new[] { source.Y, source.X }
            .OfType<string>()
            .Select(home => Path.GetDirectoryName(Part.Of(home, Path.Exists).Path?.TrimEnd('/', '\\')))
            .Append("")
            .Select(folder => Path.Combine(folder ?? "", part))
            .Where(path => source.IsTraining && Part.Of(path).Path is not null);
        var name = part[(part.LastIndexOfAny([':', '!']) + 1)..];
        return files.FirstOrDefault() ?? (name.Length > 0 && Part.Of(name).Path is null && finder.Has(name) ? name : null);
    }
}

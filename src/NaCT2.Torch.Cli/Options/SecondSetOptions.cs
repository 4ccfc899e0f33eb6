using NaCT2.Torch.Data.Loading;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>The options of a second data set, for testing or validation. Columns that the first names are looked up in it too.</summary>
internal sealed class SecondSetOptions(Verb verb, string name)
{
    private readonly Option<string?> _x = verb.Option<string?>($"--{name}-x", $"The samples of a {name} set.", "X", topic: Topic.Tuning);
    private readonly Option<string?> _y = verb.Option<string?>($"--{name}-y", "Its response.", "Y", topic: Topic.Tuning);
    private readonly Option<string?> _covariates = verb.Option<string?>(
        $"--{name}-covariates",
        "Its covariates, if they are in a file of their own.",
        "Z",
        topic: Topic.Tuning
    );
    private readonly Option<string?> _offset = verb.Option<string?>($"--{name}-offset", "Its offset, likewise.", "O", topic: Topic.Tuning);

    public bool IsGiven(ParseResult parsed) => (parsed.GetValue(_x) ?? parsed.GetValue(_y)) is not null;

    public LoadedData? Load(ParseResult parsed, DataSource first, LoadedData loaded, Terminal terminal)
    {
        var (x, y) = (parsed.GetValue(_x), parsed.GetValue(_y));
        if (!IsGiven(parsed))
        {
            return null;
        }

        // Where one file of arrays holds both sets, a name would give the first set's variable again.
        static IEnumerable<string?> Files(params string?[] parts) =>
            parts.OfType<string>().Select(part => Part.Of(part)).Where(part => part.HasVariables).Select(part => part.Home.Path);
        var sharesFile = Files(x, y).Intersect(Files(first.X, first.Y)).Any();
        string? IfColumn(string? part) => part is not null && Part.Of(part).Path is null && !sharesFile ? part : null;
        var source = first with
        {
            X = x ?? "",
            Y = y ?? IfColumn(first.Y),
            Covariates = parsed.GetValue(_covariates) ?? IfColumn(first.Covariates),
            Offset = parsed.GetValue(_offset) ?? IfColumn(first.Offset),
            Groups = IfColumn(first.Groups),
            Weights = IfColumn(first.Weights),
            Strata = IfColumn(first.Strata),
            Entry = IfColumn(first.Entry),
            Folds = null,
            SampleAxis = null,
            Where = null,
        };
        Require.That(
            x is not null && source.Y is not null,
            $"A {name} set needs samples and a response. Give both {_x.Name} and {_y.Name}."
        );
        Require.That(
            (source.Covariates is null) == (first.Covariates is null) && (source.Offset is null) == (first.Offset is null),
            $"The {name} set needs the same covariates and offset as the training set. Give {_covariates.Name} or {_offset.Name}."
        );
        return DataOptions.Load(source, terminal, loaded.Precedent);
    }
}

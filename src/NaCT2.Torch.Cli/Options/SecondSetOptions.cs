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

    public bool IsGiven(ParseResult parsed) => parsed.GetValue(_x) is not null || parsed.GetValue(_y) is not null;

    /// <summary>The second set, if one is given.</summary>
    /// <param name="parsed">The command line.</param>
    /// <param name="first">The source of the first set.</param>
    /// <param name="loaded">The first set, which the second must match.</param>
    /// <param name="terminal">Takes the notes.</param>
    public LoadedData? Load(ParseResult parsed, DataSource first, LoadedData loaded, Terminal terminal)
    {
        if (!IsGiven(parsed))
        {
            return null;
        }

        var second = SourceOf(parsed, first);
        Require.That(
            parsed.GetValue(_x) is not null && second.Y is not null,
            $"A {name} set needs samples and a response. Give both {_x.Name} and {_y.Name}."
        );
        Require.That(
            (second.Covariates is null) == (first.Covariates is null) && (second.Offset is null) == (first.Offset is null),
            $"The {name} set needs the same covariates and offset as the training set. Give {_covariates.Name} or {_offset.Name}."
        );
        return DataOptions.Load(second, terminal, loaded.AsEarlier);
    }

    /// <summary>The MATLAB, R and HDF5 files among some parts.</summary>
    private static IEnumerable<string?> VariableFiles(params string?[] parts) =>
        parts.OfType<string>().Select(part => Part.Of(part)).Where(part => part.HasVariables).Select(part => part.Home.Path);

    private DataSource SourceOf(ParseResult parsed, DataSource first)
    {
        var x = parsed.GetValue(_x);
        var y = parsed.GetValue(_y);

        // Where one file of arrays holds both sets, a name would give the first set's variable again.
        var sharesFile = VariableFiles(x, y).Intersect(VariableFiles(first.X, first.Y)).Any();
        string? IfColumn(string? part) => part is not null && Part.Of(part).Path is null && !sharesFile ? part : null;

        return first with
        {
            X = x ?? "",
            Y = y ?? IfColumn(first.Y),
            Covariates = parsed.GetValue(_covariates) ?? IfColumn(first.Covariates),
            Offset = parsed.GetValue(_offset) ?? IfColumn(first.Offset),
            Groups = IfColumn(first.Groups),
            Weights = IfColumn(first.Weights),
            Strata = IfColumn(first.Strata),
            Entry = IfColumn(first.Entry),

            // A second set has no folds. Its times are read only so that their column is not taken for a part of X or Y.
            Time = IfColumn(first.Time),
            Gap = 0,
            Folds = null,
            SampleAxis = null,
            Where = null,
        };
    }
}

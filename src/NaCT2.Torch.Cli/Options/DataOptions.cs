using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>The arguments and options that say where the data are. Every command that reads data has the same.</summary>
internal sealed class DataOptions
{
    public const string XMeaning =
        "The samples: an array (.npy, FILE.npz:NAME, FILE.mat:NAME, FILE.h5:/PATH, a TIFF stack), a table with a row a sample, a 4-D NIfTI file, a folder with a file a sample, or a manifest of such files.";
    public const string YMeaning = "The response: a file, FILE:NAME, or the name of a column in X's table.";

    private readonly Option<string?> _groups,
        _covariates,
        _weights,
        _offset,
        _folds,
        _mask,
        _shape,
        _sampleAxis,
        _order,
        _positive,
        _encoding,
        _keep,
        _budget;
    private readonly Option<string[]> _where;
    private readonly Option<bool> _header,
        _noHeader,
        _colour,
        _drop;

    public DataOptions(Verb verb, Option<string?>? budget = null)
    {
        _groups = verb.Option<string?>("--groups", "Each sample's group, such as a person. Folds and draws keep a group together.", "G");
        _covariates = verb.Option<string?>("--covariates", "Unpenalized terms: a file, or columns such as age,sex. Text is coded.", "Z");
        _weights = verb.Option<string?>("--weights", "How many times each sample counts.", "W");
        _offset = verb.Option<string?>("--offset", "A known term of the linear predictor.", "O");
        _folds = verb.Option<string?>("--folds", "Each sample's fold, from 0, or -1 to never hold it out.", "F");
        _mask = verb.Option<string?>("--mask", "A NIfTI volume, image or array. Entries outside it are set to 0, and may be NaN.", "FILE");
        _sampleAxis = verb.Option<string?>(
            "--sample-axis",
            "The axis of X that runs over the samples, counting from 0. In a MATLAB or HDF5 file it is found from the length of Y.",
            "first|last|N"
        );
        _shape = verb.Option<string?>("--shape", "The shape into which each sample's values are folded.", "4,4,4");
        _order = verb.Option<string?>(
            "--order",
            "Their order: c (last index fastest, the default) or f (first fastest, as in R and MATLAB).",
            "c|f"
        );
        _positive = verb.Option<string?>(
            "--positive",
            "The label of Y that is class 1, against all others, or that marks an event.",
            "LABEL"
        );
        _encoding = verb.Option<string?>(
            "--encoding",
            "The encoding of text files. The default is UTF-8, or failing that Windows-1252.",
            "NAME"
        );
        _keep = verb.Option<string?>("--keep", "Use only the samples that have these labels in Y.", "A,B");
        _where = verb.Option<string[]>("--where", "Use only the rows that match. It may be given several times.", "COLUMN=VALUE");
        _header = verb.Option<bool>("--header", "X's table has a header, even if it looks like numbers.");
        _noHeader = verb.Option<bool>("--no-header", "X's table begins with data, even if they look like column numbers.");
        _colour = verb.Option<bool>("--colour", "Keep red, green and blue as a last mode of each image.");
        _drop = verb.Option<bool>("--drop-missing", "Leave out samples that have a missing value.");
        _budget = budget ?? MachineOptions.BudgetOption(verb);
    }

    public DataSource Source(ParseResult parsed, string x, string? y) =>
        new(x, y)
        {
            Groups = parsed.GetValue(_groups),
            Covariates = parsed.GetValue(_covariates),
            Weights = parsed.GetValue(_weights),
            Offset = parsed.GetValue(_offset),
            Folds = parsed.GetValue(_folds),
            Mask = parsed.GetValue(_mask),
            Shape = parsed.GetValue(_shape) is { } shape ? Values.Sizes(shape, _shape.Name) : null,
            SampleAxis = parsed.GetValue(_sampleAxis)?.ToLowerInvariant() switch
            {
                null => null,
                "first" => 0,
                "last" => -1,
                var text => int.TryParse(text, out var axis)
                    ? axis
                    : throw new ArgumentException($"--sample-axis is '{text}'. Use first, last, or a number from 0."),
            },
            FortranOrder = parsed.GetValue(_order)?.ToLowerInvariant() switch
            {
                null or "c" => false,
                "f" or "fortran" => true,
                var other => throw new ArgumentException($"--order is '{other}'. Use c or f."),
            },
            PositiveLabel = parsed.GetValue(_positive),
            Header =
                parsed.GetValue(_header) ? true
                : parsed.GetValue(_noHeader) ? false
                : null,
            Encoding = parsed.GetValue(_encoding),
            Keep = parsed.GetValue(_keep)?.Split(','),
            Where = parsed.GetValue(_where) is { Length: > 0 } conditions ? conditions : null,
            Colour = parsed.GetValue(_colour),
            DropMissing = parsed.GetValue(_drop),
            MemoryBudget = Values.Bytes(parsed.GetValue(_budget), _budget.Name),
        };

    public LoadedData Load(ParseResult parsed, string x, string? y, Terminal terminal, TensorModel model)
    {
        var data = Load(Source(parsed, x, y), terminal, Precedent.Of(model));
        Array.ForEach(
            data.X.SampleShape.SequenceEqual(model.State.SampleShape) ? [.. model.CheckRange(data.X)] : (string[])[],
            terminal.Warn
        );
        return data;
    }

    /// <summary>Reads the data under a progress bar, and says what was dropped or guessed.</summary>
    public static LoadedData Load(DataSource source, Terminal terminal, Precedent? precedent = null)
    {
        var data = terminal.WithProgress(progress =>
            DatasetReader.Read(source with { Progress = progress, Cancellation = terminal.Cancellation }, precedent)
        );
        Array.ForEach([.. data.Notes], terminal.Note);
        return data;
    }
}

/// <summary>The options of a second data set, for testing or validation. Columns that the first names are looked up in it too.</summary>
internal sealed class SecondSetOptions(Verb verb, string name)
{
    private readonly Option<string?> _x = verb.Option<string?>($"--{name}-x", $"The samples of a {name} set.", "X");
    private readonly Option<string?> _y = verb.Option<string?>($"--{name}-y", "Its response.", "Y");
    private readonly Option<string?> _covariates = verb.Option<string?>(
        $"--{name}-covariates",
        "Its covariates, if they are in a file of their own.",
        "Z"
    );
    private readonly Option<string?> _offset = verb.Option<string?>($"--{name}-offset", "Its offset, likewise.", "O");

    public LoadedData? Load(ParseResult parsed, DataSource first, LoadedData loaded, Terminal terminal)
    {
        static string? IfColumn(string? part) => part is not null && Part.Of(part).Path is null ? part : null;
        var (x, y) = (parsed.GetValue(_x), parsed.GetValue(_y));
        if (x is null && y is null)
        {
            return null;
        }

        var source = first with
        {
            X = x ?? "",
            Y = y ?? IfColumn(first.Y),
            Covariates = parsed.GetValue(_covariates) ?? IfColumn(first.Covariates),
            Offset = parsed.GetValue(_offset) ?? IfColumn(first.Offset),
            Groups = IfColumn(first.Groups),
            Weights = IfColumn(first.Weights),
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

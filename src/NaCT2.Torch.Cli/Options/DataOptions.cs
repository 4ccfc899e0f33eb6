using NaCT2.Torch.Data.Loading;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>What a command does with its data, which decides the options that its help lists.</summary>
internal enum DataUse
{
    Predict,
    Score,
    Refit,
    Fit,
}

/// <summary>The arguments and options that say where the data are. Every command that reads data accepts the same.</summary>
internal sealed class DataOptions
{
    public const string XMeaning =
        "The samples: an array (.npy, FILE.npz:NAME, FILE.mat:NAME, FILE.rda:NAME, FILE.h5:/PATH, a TIFF stack), a table with a row a sample, a 4-D NIfTI file, a folder with a file a sample, or a manifest of such files.";
    public const string YMeaning = "The response: a file, FILE:NAME, or the name of a column in X's table.";

    private readonly Option<string?> _groups,
        _covariates,
        _weights,
        _offset,
        _folds,
        _strata,
        _entry,
        _mask,
        _shape,
        _sampleAxis,
        _order,
        _positive,
        _encoding,
        _keep,
        _budget;
    private readonly DataUse _use;
    private readonly Option<string[]> _where;
    private readonly Option<bool> _header,
        _noHeader,
        _colour,
        _allRows,
        _drop,
        _fill;

    public DataOptions(Verb verb, DataUse use, Option<string?>? budget = null)
    {
        Topic From(DataUse least, Topic topic) => use >= least ? topic : Topic.Unused;

        // A model remembers these, so only a new fit often needs them.
        Topic MainInFit(Topic otherwise) => use == DataUse.Fit ? Topic.Main : otherwise;

        _use = use;
        _groups = verb.Option<string?>(
            "--groups",
            "Each sample's group, such as a person. Folds and draws keep a group together.",
            "G",
            topic: From(DataUse.Score, use >= DataUse.Refit ? Topic.Main : Topic.Samples)
        );
        _covariates = verb.Option<string?>(
            "--covariates",
            "Unpenalized terms: a file, or columns such as age,sex. Text is coded.",
            "Z",
            topic: MainInFit(Topic.Files)
        );
        _weights = verb.Option<string?>("--weights", "How many times each sample counts.", "W", topic: From(DataUse.Score, Topic.Samples));
        _offset = verb.Option<string?>(
            "--offset",
            "A known term of the linear predictor.",
            "O",
            topic: use == DataUse.Fit ? Topic.Model : Topic.Files
        );
        _folds = verb.Option<string?>(
            "--folds",
            "Each sample's fold, from 0, or -1 to never hold it out.",
            "F",
            topic: From(DataUse.Refit, Topic.Tuning)
        );
        _strata = verb.Option<string?>(
            "--strata",
            "For cox: each sample's stratum, such as a site. Each has its own baseline hazard.",
            "S",
            topic: use == DataUse.Fit ? Topic.Model : Topic.Files
        );
        _entry = verb.Option<string?>(
            "--entry",
            "For cox: the time from which each sample was observed (late entry).",
            "E",
            topic: From(DataUse.Score, use == DataUse.Fit ? Topic.Model : Topic.Files)
        );
        _allRows = verb.Option<bool>(
            "--all-rows",
            "Use all rows, though the model was fitted with --keep or --where.",
            topic: use == DataUse.Score ? Topic.Samples : Topic.Unused
        );
        _mask = verb.Option<string?>(
            "--mask",
            "A NIfTI volume, image or array. Entries outside it are set to 0, and may be NaN.",
            "FILE",
            topic: MainInFit(Topic.Files)
        );
        _sampleAxis = verb.Option<string?>(
            "--sample-axis",
            "The axis of X that runs over the samples, counting from 0. In a MATLAB or HDF5 file it is found from the length of Y.",
            "first|last|N",
            topic: Topic.Files
        );
        _shape = verb.Option<string?>(
            "--shape",
            "The shape into which each sample's values are folded.",
            "4,4,4",
            topic: MainInFit(Topic.Files)
        );
        _order = verb.Option<string?>(
            "--order",
            "The order of the values that --shape folds: c (last index fastest, the default) or f (first fastest, as in R and MATLAB).",
            "c|f",
            topic: Topic.Files
        );
        _positive = verb.Option<string?>(
            "--positive",
            "The label of Y that is class 1, against all others, or the labels that mark an event.",
            "LABEL",
            topic: From(DataUse.Score, Topic.Files)
        );
        _encoding = verb.Option<string?>(
            "--encoding",
            "The encoding of text files. The default is UTF-8, or failing that Windows-1252.",
            "NAME",
            topic: Topic.Files
        );
        _keep = verb.Option<string?>(
            "--keep",
            "Use only the samples that have these labels in Y.",
            "A,B",
            topic: From(DataUse.Score, MainInFit(Topic.Samples))
        );
        _where = verb.Option<string[]>(
            "--where",
            "Use only the rows that match. It may be given several times.",
            "COLUMN=VALUE",
            topic: Topic.Samples
        );
        _header = verb.Option<bool>("--header", "X's table has a header, even if it looks like numbers.", topic: Topic.Files);
        _noHeader = verb.Option<bool>(
            "--no-header",
            "X's table begins with data, even if they look like column numbers.",
            topic: Topic.Files
        );
        _colour = verb.Option<bool>("--colour", "Keep red, green and blue as a last mode of each image.", topic: Topic.Files);
        _drop = verb.Option<bool>("--drop-missing", "Leave out samples that have a missing value.", topic: Topic.Samples);
        _fill = verb.Option<bool>(
            "--fill-missing",
            "Fill missing values of X with their entries' means in the training samples. A model remembers this.",
            topic: Topic.Samples
        );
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
            Strata = parsed.GetValue(_strata),
            Entry = parsed.GetValue(_entry),
            IsTraining = _use == DataUse.Refit,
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
            Keep = parsed.GetValue(_keep)?.Split(',') ?? (parsed.GetValue(_allRows) ? [] : null),
            Where =
                parsed.GetValue(_where) is { Length: > 0 } conditions ? conditions
                : parsed.GetValue(_allRows) ? []
                : null,
            Colour = parsed.GetValue(_colour),
            DropMissing = parsed.GetValue(_drop),
            FillMissing = parsed.GetValue(_fill),
            MemoryBudget = Values.Bytes(parsed.GetValue(_budget), _budget.Name),
        };

    public bool FillsGaps(ParseResult parsed) => parsed.GetValue(_fill);

    public LoadedData Load(ParseResult parsed, string x, string? y, Terminal terminal, OpenedModel opened)
    {
        var model = opened.One;
        var data = Load(Source(parsed, x, y), terminal, Precedent.Of(model)! with { Outcomes = opened.Outcomes });
        Array.ForEach(
            _use != DataUse.Refit && data.X.SampleShape.SequenceEqual(model.State.SampleShape)
                ? [.. model.CheckRange(data.X)]
                : (string[])[],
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

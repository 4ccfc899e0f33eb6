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

    private readonly DataUse _use;
    private readonly Option<string?> _groups;
    private readonly Option<string?> _covariates;
    private readonly Option<string?> _weights;
    private readonly Option<string?> _offset;
    private readonly Option<string?> _folds;
    private readonly Option<string?> _time;
    private readonly Option<int?> _gap;
    private readonly Option<string?> _strata;
    private readonly Option<string?> _entry;
    private readonly Option<bool> _allRows;
    private readonly Option<string?> _mask;
    private readonly Option<string?> _sampleAxis;
    private readonly Option<string?> _shape;
    private readonly Option<string?> _order;
    private readonly Option<string?> _positive;
    private readonly Option<string?> _encoding;
    private readonly Option<string?> _keep;
    private readonly Option<string[]> _where;
    private readonly Option<bool> _header;
    private readonly Option<bool> _noHeader;
    private readonly Option<bool> _colour;
    private readonly Option<bool> _dropMissing;
    private readonly Option<bool> _fillMissing;
    private readonly Option<string?> _budget;

    /// <param name="verb">The command.</param>
    /// <param name="use">What it does with the data.</param>
    /// <param name="budget">Its option for the memory budget, if it has one already.</param>
    public DataOptions(Verb verb, DataUse use, Option<string?>? budget = null)
    {
        // An option's heading by what the command does. A model remembers much, so a new fit needs the most.
        Topic Listed(Topic fit, Topic refit = Topic.Unused, Topic score = Topic.Unused, Topic predict = Topic.Unused) =>
            use switch
            {
                DataUse.Fit => fit,
                DataUse.Refit => refit,
                DataUse.Score => score,
                _ => predict,
            };
        Topic InAll(Topic fit, Topic others) => Listed(fit, others, others, others);
        Topic WithY(Topic fit, Topic others) => Listed(fit, others, others);

        _use = use;
        _groups = verb.Option<string?>(
            "--groups",
            "Each sample's group, such as a person. Folds and draws keep a group together.",
            "G",
            Listed(fit: Topic.Main, refit: Topic.Main, score: Topic.Samples)
        );
        _covariates = verb.Option<string?>(
            "--covariates",
            "Unpenalized terms: a file, or columns such as age,sex. Text is coded.",
            "Z",
            InAll(fit: Topic.Main, others: Topic.Files)
        );
        _weights = verb.Option<string?>("--weights", "How many times each sample counts.", "W", WithY(Topic.Samples, Topic.Samples));
        _offset = verb.Option<string?>(
            "--offset",
            "A known term of the linear predictor.",
            "O",
            InAll(fit: Topic.Model, others: Topic.Files)
        );
        _folds = verb.Option<string?>(
            "--folds",
            "Each sample's fold: a number from 0, or -1 to never hold it out; or text, such as a site.",
            "F",
            Listed(fit: Topic.Tuning, refit: Topic.Tuning)
        );
        _time = verb.Option<string?>(
            "--time",
            "When each sample was taken: numbers, or dates such as 2024-03-01. Each fold then trains on earlier samples only.",
            "T",
            Listed(fit: Topic.Tuning)
        );
        _gap = verb.Option<int?>(
            "--gap",
            "With --time: how many distinct times to leave out between a fold's training samples and those that it scores. The default is 0.",
            "N",
            Listed(fit: Topic.Tuning)
        );
        _strata = verb.Option<string?>(
            "--strata",
            "For cox: each sample's stratum, such as a site. Each has its own baseline hazard.",
            "S",
            InAll(fit: Topic.Model, others: Topic.Files)
        );
        _entry = verb.Option<string?>(
            "--entry",
            "For cox: the time from which each sample was observed (late entry).",
            "E",
            WithY(fit: Topic.Model, others: Topic.Files)
        );
        _allRows = verb.Option<bool>(
            "--all-rows",
            "Use all rows, though the model was fitted with --keep or --where.",
            topic: Listed(fit: Topic.Unused, score: Topic.Samples)
        );
        _mask = verb.Option<string?>(
            "--mask",
            "A NIfTI volume, image or array. Entries outside it are set to 0, and may be NaN.",
            "FILE",
            InAll(fit: Topic.Main, others: Topic.Files)
        );
        _sampleAxis = verb.Option<string?>(
            "--sample-axis",
            "The axis of X that runs over the samples, counting from 0. In a MATLAB or HDF5 file it is found from the length of Y.",
            "first|last|N",
            Topic.Files
        );
        _shape = verb.Option<string?>(
            "--shape",
            "The shape into which each sample's values are folded.",
            "4,4,4",
            InAll(fit: Topic.Main, others: Topic.Files)
        );
        _order = verb.Option<string?>(
            "--order",
            "The order of the values that --shape folds: c (last index fastest, the default) or f (first fastest, as in R and MATLAB).",
            "c|f",
            Topic.Files
        );
        _positive = verb.Option<string?>(
            "--positive",
            "The label of Y that is class 1, against all others, or the labels that mark an event.",
            "LABEL",
            WithY(Topic.Files, Topic.Files)
        );
        _encoding = verb.Option<string?>(
            "--encoding",
            "The encoding of text files. The default is UTF-8, or failing that Windows-1252.",
            "NAME",
            Topic.Files
        );
        _keep = verb.Option<string?>(
            "--keep",
            "Use only the samples that have these labels in Y.",
            "A,B",
            WithY(fit: Topic.Main, others: Topic.Samples)
        );
        _where = verb.Option<string[]>(
            "--where",
            "Use only the rows that match. It may be given several times.",
            "COLUMN=VALUE",
            Topic.Samples
        );
        _header = verb.Option<bool>("--header", "X's table has a header, even if it looks like numbers.", topic: Topic.Files);
        _noHeader = verb.Option<bool>(
            "--no-header",
            "X's table begins with data, even if they look like column numbers.",
            topic: Topic.Files
        );
        _colour = verb.Option<bool>("--colour", "Keep red, green and blue as a last mode of each image.", topic: Topic.Files);
        _dropMissing = verb.Option<bool>("--drop-missing", "Leave out samples that have a missing value.", topic: Topic.Samples);
        _fillMissing = verb.Option<bool>(
            "--fill-missing",
            "Fill missing values of X with their entries' means in the training samples. A model remembers this.",
            topic: Topic.Samples
        );
        _budget = budget ?? MachineOptions.BudgetOption(verb);
        verb.UsageChecks.Add(CheckUsage);
    }

    /// <summary>Reads the data under a progress bar, and says what was dropped or guessed.</summary>
    public static LoadedData Load(DataSource source, Terminal terminal, EarlierData? earlier = null)
    {
        LoadedData Read(IProgress<FitProgress>? progress) =>
            DatasetReader.Read(source with { Progress = progress, Cancellation = terminal.Cancellation }, earlier);

        var data = terminal.WithProgress(Read);
        foreach (var note in data.Notes)
        {
            terminal.Note(note);
        }

        return data;
    }

    /// <summary>Reads data for a model, as its own were read.</summary>
    public LoadedData Load(ParseResult parsed, string x, string? y, Terminal terminal, OpenedModel opened)
    {
        var data = Load(Source(parsed, x, y), terminal, opened.TrainingData);
        var model = opened.Model;
        if (_use != DataUse.Refit && data.X.SampleShape.SequenceEqual(model.State.SampleShape))
        {
            var models = opened.AllOutcomes?.Groups.Select(group => group.Outcomes.First) ?? [model.State];
            terminal.WarnOfEach(models.SelectMany(one => one.RangeWarnings(data.X)).Distinct());
        }

        return data;
    }

    public bool FillsGaps(ParseResult parsed) => parsed.GetValue(_fillMissing);

    public string? Time(ParseResult parsed) => parsed.GetValue(_time);

    public DataSource Source(ParseResult parsed, string x, string? y)
    {
        // An empty list sets aside what a model remembers, and none leaves it in force.
        string[]? unlessRemembered = parsed.GetValue(_allRows) ? [] : null;
        return new DataSource(x, y)
        {
            Groups = parsed.GetValue(_groups),
            Covariates = parsed.GetValue(_covariates),
            Weights = parsed.GetValue(_weights),
            Offset = parsed.GetValue(_offset),
            Folds = parsed.GetValue(_folds),
            Time = parsed.GetValue(_time),
            Gap = parsed.GetValue(_gap) ?? 0,
            Strata = parsed.GetValue(_strata),
            Entry = parsed.GetValue(_entry),
            IsTraining = _use == DataUse.Refit,
            Mask = parsed.GetValue(_mask),
            Shape = parsed.GetValue(_shape) is { } shape ? Values.Sizes(shape, _shape.Name) : null,
            SampleAxis = SampleAxis(parsed),
            FortranOrder = IsFortranOrder(parsed),
            PositiveLabel = parsed.GetValue(_positive),
            Header = parsed.Either(_header, _noHeader),
            Encoding = parsed.GetValue(_encoding),
            Keep = parsed.GetValue(_keep)?.Split(',') ?? unlessRemembered,
            Where = parsed.GetValue(_where) is [_, ..] conditions ? conditions : unlessRemembered,
            Colour = parsed.GetValue(_colour),
            DropMissing = parsed.GetValue(_dropMissing),
            FillMissing = FillsGaps(parsed),
            MemoryBudget = Values.Bytes(parsed.GetValue(_budget), _budget.Name),
        };
    }

    /// <summary>The library cannot tell a gap of 0 from none.</summary>
    private void CheckUsage(ParseResult parsed) =>
        Require.That(
            parsed.GetValue(_gap) is null || Time(parsed) is not null,
            "--gap counts times, and none are given. Give --time too, or leave it out."
        );

    private int? SampleAxis(ParseResult parsed) =>
        parsed.GetValue(_sampleAxis)?.ToLowerInvariant() switch
        {
            null => null,
            "first" => 0,
            "last" => -1,
            var text when int.TryParse(text, out var axis) => axis,
            var text => throw new ArgumentException($"--sample-axis is '{text}'. Use first, last, or a number from 0."),
        };

    private bool IsFortranOrder(ParseResult parsed) =>
        parsed.GetValue(_order)?.ToLowerInvariant() switch
        {
            null or "c" => false,
            "f" or "fortran" => true,
            var text => throw new ArgumentException($"--order is '{text}'. Use c or f."),
        };
}

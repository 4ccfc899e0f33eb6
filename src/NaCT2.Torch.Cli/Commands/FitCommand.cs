using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 fit</c>.</summary>
internal sealed class FitCommand
{
    // Beyond this many values of X, five more fits would be a wait that nobody asked for.
    private const long MostValuesUnasked = 1 << 20;

    private readonly Terminal _terminal;
    private readonly Argument<string> _x;
    private readonly Argument<string> _y;
    private readonly Option<string?> _out;
    private readonly Option<string?> _method;
    private readonly Option<bool> _oneFile;
    private readonly Option<string?> _modes;
    private readonly Option<bool> _json;
    private readonly MethodOptions _options;
    private readonly DataOptions _data;
    private readonly Option<bool> _crossValidate;
    private readonly SecondSetOptions _validation;

    private FitCommand(Verb verb, Terminal terminal)
    {
        _terminal = terminal;
        _x = verb.Takes("X", DataOptions.XMeaning);
        _y = verb.Takes("Y", DataOptions.YMeaning + " Several columns give a model each, unless they are --joint or a time and an event.");
        _out = verb.Option<string?>("--out", "The model file. With several responses, each gets its name or number added.", "model.npz");
        _method = verb.Option<string?>("--method", $"One of: {string.Join(", ", MethodCatalog.Names)}. The default is na0ct2.", "NAME");
        _oneFile = verb.Option<bool>(
            "--one-file",
            "Save the models of Y's columns as one file. A missing value of Y leaves its sample out of that column alone.",
            topic: Topic.Output
        );
        _modes = ComponentOptions.ModesOption(verb, Topic.Output);
        _json = verb.JsonOption();
        _options = new MethodOptions(verb);
        _data = new DataOptions(verb, DataUse.Fit, _options.Machine.Budget);
        _crossValidate = verb.Option<bool>(
            "--cross-validate",
            "Take the held-out score and predictions from folds that are each tuned anew. It removes the optimism of tuning, and takes several times as long.",
            topic: Topic.Tuning
        );
        _validation = new SecondSetOptions(verb, "validation");
    }

    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb(
            "fit",
            "Fit a model. Settings that are left out are chosen by cross-validation.",
            "fit x.npy y.npy --family binomial --groups person.npy --out model.npz",
            "fit table.csv diagnosis --shape 8,8 --covariates age --out model.npz",
            "fit scans/ outcomes.csv:score --mask brain.nii.gz --ranks 4,4,4 --out model.npz",
            "fit data.mat:X data.mat:labels --keep face,house --out model.npz",
            "fit features.npy neurons.npy --one-file --out model.npz",
            "fit weather.npy days.csv:demand --time date --gap 7 --out model.npz",
            "fit x.npy y.npy --preset published --noise-rows 62 --lambda 50"
        );
        var command = new FitCommand(verb, terminal);
        verb.UsageChecks.Add(command.CheckUsage);
        verb.SetAction(command.Run);
        return verb;
    }

    private TensorEstimator NamedMethod(ParseResult parsed) => MethodCatalog.Named(parsed.GetValue(_method) ?? "na0ct2");

    private void CheckUsage(ParseResult parsed)
    {
        _options.Check(parsed, [NamedMethod(parsed)]);
        Require.That(
            _data.Time(parsed) is null || !_validation.IsGiven(parsed),
            "Both --time and a validation set are given, and each says which samples are held out. Give one."
        );
    }

    private int Run(ParseResult parsed)
    {
        var path = parsed.Output(_out);
        var estimator = _options.Build(parsed, [NamedMethod(parsed)])[0];
        var source = SourceOf(parsed);
        using var loaded = DataOptions.Load(source, _terminal);
        using var validation = _validation.Load(parsed, source, loaded, _terminal);

        estimator = estimator with { Family = _options.FamilyFor(parsed, loaded, estimator.Family), FillMissing = source.FillMissing };
        NoteLikelyOmissions(parsed, estimator, loaded);
        var datasets = DatasetsOf(parsed, loaded, validation);
        if (source.IsOneFile && datasets.Length > 1)
        {
            MultiOutcomeModel.CheckTakes(estimator);
        }

        // It checks the files before any work is done.
        var output = new FitOutput(_terminal, loaded.ResponseNames, path, source.IsOneFile, parsed.GetValue(_json));
        var fits = _terminal.WithProgress(progress => Fitter.Run(estimator, datasets, FitPurpose.Keep, progress, _terminal.Cancellation));
        fits = [.. fits.Zip(datasets, (fit, dataset) => WithHeldOut(parsed, fit, estimator, dataset))];

        var exitCode = output.Write(fits);
        if (path is null)
        {
            _terminal.Note("The model is not saved. Add --out model.npz to keep it.");
        }

        return exitCode;
    }

    private DataSource SourceOf(ParseResult parsed)
    {
        var source = _data.Source(parsed, parsed.GetRequiredValue(_x), parsed.GetRequiredValue(_y));
        source = _options.WithFamily(parsed, source) with { IsOneFile = parsed.GetValue(_oneFile) };
        Require.That(
            !(source.IsOneFile && source.Joint),
            "--joint fits the columns as one model, and --one-file each by itself. Give one."
        );
        return source;
    }

    private TensorDataset[] DatasetsOf(ParseResult parsed, LoadedData loaded, LoadedData? validation)
    {
        var datasets = validation is null ? loaded.Datasets : [ValidationSet.Join(loaded.Dataset, validation.Dataset)];
        var modeNames = ComponentOptions.Modes(parsed, _modes);
        return [.. datasets.Select(dataset => dataset with { ModeNames = modeNames ?? dataset.ModeNames })];
    }

    private void NoteLikelyOmissions(ParseResult parsed, TensorEstimator estimator, LoadedData loaded)
    {
        var isGaussianByDefault = _options.GivenFamily(parsed) is null && estimator.Family == Family.Gaussian;
        if (isGaussianByDefault && loaded.Datasets.All(dataset => dataset.Y.Read().All(value => value is 0 or 1)))
        {
            _terminal.Note("Y is 0 or 1, and is fitted as a number. For probabilities add --family binomial.");
        }

        if (loaded.X.Shape.Count == 1 && estimator is Na0ct2Regression or LowRankEstimator)
        {
            _terminal.Note(
                "Each sample is a flat row, which has no structure for this method to use. If it is an image or a volume, add --shape."
            );
        }
    }

    /// <summary>Cross-validates a fit if that is asked for, or if a saved model would otherwise have no held-out predictions and they are cheap.</summary>
    private FitResult WithHeldOut(ParseResult parsed, FitResult fit, TensorEstimator estimator, TensorDataset data)
    {
        if (fit.State is not { } model)
        {
            return fit;
        }

        var isAsked = parsed.GetValue(_crossValidate);
        var isLacking = parsed.GetValue(_out) is not null && model.Summary.CrossValidated is null;
        var isCheap = data.X.Count * data.X.Entries <= MostValuesUnasked && estimator is not Na0ct2Regression { Preset: not null };
        if (!isAsked && !(isLacking && isCheap))
        {
            return fit;
        }

        try
        {
            var scored = _terminal.WithProgress(progress => NestedScores.Add(model, estimator, data, progress, _terminal.Cancellation));
            return new FitResult(fit.Fit!.With(scored));
        }
        catch (Exception error) when (error is ArgumentException or ArithmeticException)
        {
            Action<string> tell = isAsked ? _terminal.Warn : _terminal.Note;
            tell($"The model could not be cross-validated. {error.Message}");
            return fit;
        }
    }
}

using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 fit</c>.</summary>
internal static class FitCommand
{
    // Beyond this, five more fits would be a wait that nobody asked for.
    private const long MostValuesUnasked = 1 << 20;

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
            "fit x.npy y.npy --preset published --noise-rows 62 --lambda 50"
        );
        var (x, y) = (
            verb.Takes("X", DataOptions.XMeaning),
            verb.Takes("Y", DataOptions.YMeaning + " Several columns give a model each, unless they are --joint or a time and an event.")
        );
        var output = verb.Option<string?>(
            "--out",
            "The model file. With several responses, each gets its name or number added.",
            "model.npz"
        );
        var method = verb.Option<string?>("--method", $"One of: {string.Join(", ", MethodCatalog.Names)}. The default is na0ct2.", "NAME");
        var oneFile = verb.Option<bool>(
            "--one-file",
            "Save the models of Y's columns as one file. A missing value of Y leaves its sample out of that column alone.",
            topic: Topic.Output
        );
        var modes = ComponentOptions.ModesOption(verb, Topic.Output);
        var json = verb.JsonOption();
        var options = new MethodOptions(verb);
        var data = new DataOptions(verb, DataUse.Fit, options.Machine.Budget);
        var crossValidate = verb.Option<bool>(
            "--cross-validate",
            "Take the held-out score and predictions from folds that are each tuned anew. It removes the optimism of tuning, and takes several times as long.",
            topic: Topic.Tuning
        );
        var validation = new SecondSetOptions(verb, "validation");
        TensorEstimator Named(ParseResult parsed) => MethodCatalog.Named(parsed.GetValue(method) ?? "na0ct2");
        verb.UsageChecks.Add(parsed => options.Check(parsed, [Named(parsed)]));
        verb.SetAction(parsed =>
        {
            var path = parsed.Output(output);
            var estimator = options.Build(parsed, [Named(parsed)])[0];
            var source = options.Reading(parsed, data.Source(parsed, parsed.GetRequiredValue(x), parsed.GetRequiredValue(y)));
            source = source with { IsOneFile = parsed.GetValue(oneFile) };
            Require.That(
                !(source.IsOneFile && source.Joint),
                "--joint fits the columns as one model, and --one-file each by itself. Give one."
            );
            using var loaded = DataOptions.Load(source, terminal);
            using var held = validation.Load(parsed, source, loaded, terminal);
            estimator = estimator with { Family = options.FamilyFor(parsed, loaded, estimator.Family), FillMissing = source.FillMissing };
            if (
                options.GivenFamily(parsed) is null
                && estimator.Family == Family.Gaussian
                && loaded.Datasets.All(set => set.Y.Read().All(value => value is 0 or 1))
            )
            {
                terminal.Note("Y is 0 or 1, and is fitted as a number. For probabilities add --family binomial.");
            }

            if (loaded.X.Shape.Count == 1 && estimator is Na0ct2Regression or LowRankEstimator)
            {
                terminal.Note(
                    "Each sample is a flat row, which has no structure for this method to use. If it is an image or a volume, add --shape."
                );
            }

            var sets = held is null ? loaded.Datasets : [WithValidation(loaded.Dataset, held.Dataset)];
            sets = [.. sets.Select(set => set with { ModeNames = ComponentOptions.Modes(parsed, modes) ?? set.ModeNames })];
            if (source.IsOneFile && sets.Count > 1)
            {
                MultiOutcomeModel.CheckTakes(estimator);
            }

            var files =
                path is null || sets.Count == 1 ? null
                : source.IsOneFile ? [.. sets.Select(_ => path)]
                : FitOutput.FilesOf(loaded.ResponseNames, path);
            var fits = terminal.WithProgress(progress => Fitter.Run(estimator, sets, FitPurpose.Keep, progress, terminal.Cancellation));
            fits =
            [
                .. fits.Zip(sets, (fit, set) => HeldOut(fit, estimator, set, parsed.GetValue(crossValidate), path is not null, terminal)),
            ];
            if (files is not null)
            {
                FitOutput.Save(fits, loaded.ResponseNames, files, source.IsOneFile, terminal);
            }

            var code =
                fits.Length == 1
                    ? FitOutput.One(fits[0].OrThrow(), path, parsed.GetValue(json), terminal)
                    : FitOutput.Many(fits, loaded.ResponseNames, files, parsed.GetValue(json), terminal);
            if (path is null)
            {
                terminal.Note("The model is not saved. Add --out model.npz to keep it.");
            }

            return code;
        });
        return verb;
    }

    /// <summary>Cross-validates a fit if that is asked for, or if a saved model would otherwise have no held-out predictions and they are cheap.</summary>
    private static FitResult HeldOut(
        FitResult fit,
        TensorEstimator estimator,
        TensorDataset data,
        bool isAsked,
        bool isSaved,
        Terminal terminal
    )
    {
        var isCheap = data.X.Count * data.X.Entries <= MostValuesUnasked && estimator is not Na0ct2Regression { Preset: not null };
        if (fit.State is not { } model || !(isAsked || (isSaved && isCheap && model.Summary.CrossValidated is null)))
        {
            return fit;
        }

        try
        {
            var scored = terminal.WithProgress(progress => NestedScores.Add(model, estimator, data, progress, terminal.Cancellation));
            return new FitResult(fit.Fit!.With(scored));
        }
        catch (Exception error) when (error is ArgumentException or ArithmeticException)
        {
            (isAsked ? terminal.Warn : (Action<string>)terminal.Note)($"The model could not be cross-validated. {error.Message}");
            return fit;
        }
    }

    /// <summary>One data set, whose only fold is the validation set.</summary>
    private static TensorDataset WithValidation(TensorDataset training, TensorDataset validation)
    {
        Require.That(training.Folds is null, "Both --folds and a validation set are given. Give one.");
        Require.That(
            training.X.Shape.SequenceEqual(validation.X.Shape),
            $"The validation samples are {Text.Shape(validation.X.Shape)}, but the training samples are {Text.Shape(training.X.Shape)}. Give both one shape."
        );
        Require.That(
            (training.Strata is null) == (validation.Strata is null),
            "The validation set needs strata too. Give them as a column of the same name in its table."
        );
        Samples[] both = [training.X, validation.X];
        Tensor Column(TensorDataset set, double value) => zeros([set.X.Count], float64, CPU).Plus(value);
        Tensor? Joined(Func<TensorDataset, Tensor?> part) =>
            part(training) is { } first && part(validation) is { } second ? cat([first, second], 0) : null;
        return training with
        {
            X = Array.TrueForAll(both, x => x.Source is Tensor)
                ? ((Samples)Joined(set => set.X.Read(0, set.X.Count))!).Unchanging()
                : Samples.Gathered(
                    both,
                    [.. both.SelectMany((x, set) => Enumerable.Range(0, (int)x.Count).Select(sample => (set, (long)sample)))]
                ),
            Y = Joined(set => set.Y)!,
            Covariates = Joined(set => set.Covariates),
            Offset = Joined(set => set.Offset),
            Weights = training.Weights is null ? null : Joined(set => set.Weights ?? Column(set, 1)),
            Strata = Joined(set => set.Strata),
            Entry = training.Entry is null ? null : Joined(set => set.Entry ?? Column(set, -double.MaxValue)),
            Groups = null,
            SampleNames = null,
            Folds = cat([Column(training, -1), Column(validation, 0)], 0),
        };
    }
}

using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 predict</c>, <c>score</c> and <c>export</c>.</summary>
internal static class ModelCommands
{
    public const string ModelMeaning = "A model file that nact2 fit wrote.";

    private enum Map
    {
        Coefficients,
        Important,
        Inclusion,
        StandardError,
        Lower,
        Upper,
        Importance,
    }

    public static Verb Predict(Terminal terminal)
    {
        var verb = new Verb(
            "predict",
            "Predict the mean response: for the binomial family, the probability of class 1.",
            "predict model.npz x.npy --out predictions.csv"
        );
        var (file, x) = (verb.Takes("MODEL", ModelMeaning), verb.Takes("X", DataOptions.XMeaning));
        var output = verb.Option<string?>("--out", "Write the predictions to this file, and not to the terminal.", "FILE.csv|FILE.npy");
        var (json, data) = (verb.JsonOption(), new DataOptions(verb));
        verb.SetAction(parsed =>
        {
            var path = parsed.Output(output, ".csv", ".npy");
            using var model = TensorModel.Load(parsed.GetRequiredValue(file));
            using var loaded = data.Load(parsed, parsed.GetRequiredValue(x), null, terminal, model);
            var mean = model.Predict(loaded.X, loaded.Covariates, loaded.Offset);
            var rows = mean.Read()
                .Select((value, sample) => (object?[])[loaded.SampleNames[sample], value])
                .Prepend(["sample", "prediction"])
                .Select(row => row.Skip(loaded.HasNames ? 0 : 1));
            if (path is not null)
            {
                terminal.Save(path, path.Is(".npy") ? target => Npy.Save(target, mean) : target => Csv.Save(target, rows));
            }

            if (parsed.GetValue(json))
            {
                terminal.Json(new { Samples = loaded.HasNames ? loaded.SampleNames : null, Predictions = mean.Read() });
            }
            else if (path is null)
            {
                Csv.Write(terminal.Output, rows);
            }
        });
        return verb;
    }

    public static Verb Score(Terminal terminal)
    {
        var verb = new Verb("score", "Say how well a model predicts known outcomes.", "score model.npz test_x.npy test_y.npy");
        var (file, x, y) = (
            verb.Takes("MODEL", ModelMeaning),
            verb.Takes("X", DataOptions.XMeaning),
            verb.Takes("Y", DataOptions.YMeaning)
        );
        var (json, data) = (verb.JsonOption(), new DataOptions(verb));
        verb.SetAction(parsed =>
        {
            using var model = TensorModel.Load(parsed.GetRequiredValue(file));
            using var loaded = data.Load(parsed, parsed.GetRequiredValue(x), parsed.GetRequiredValue(y), terminal, model);
            var metrics = model.Score(loaded.Dataset);
            if (parsed.GetValue(json))
            {
                terminal.Json(metrics);
            }
            else
            {
                terminal.Lines(Lines(metrics, model.Summary.Family));
            }
        });
        return verb;
    }

    public static IEnumerable<(string Label, string Value)> Lines(Metrics metrics, Family family) =>
        [
            ("Samples", $"{metrics.SampleCount}"),
            ("Error", metrics.Describe(family)),
            ("Mean deviance", Text.Number(metrics.Deviance)),
            metrics.AreaUnderCurve is { } area
                ? ("Area under ROC", Text.Number(area))
                : ("Root mean square", Text.Number(metrics.RootMeanSquaredError)),
        ];

    public static Verb Export(Terminal terminal)
    {
        var verb = new Verb(
            "export",
            "Write a model's coefficients, or another map, as NIfTI, .npy or CSV.",
            "export model.npz --out coefficients.nii.gz",
            "export model.npz --map important --top 0.05 --out entries.csv",
            "export model.npz --map standard-error --bootstrap draws.jsonl --out se.nii"
        );
        var file = verb.Takes("MODEL", ModelMeaning);
        var output = verb.Option<string?>("--out", "A .nii, .nii.gz or .npy file for the map, or a .csv with a row an entry.", "FILE");
        var map = verb.Option<string?>(
            "--map",
            "What to write. The default is coefficients; the last four need --bootstrap.",
            Values.Choices<Map>()
        );
        var (bootstrap, importance) = (ReportCommand.BootstrapOption(verb), new ImportanceOptions(verb));
        output.Required = true;
        verb.SetAction(parsed =>
        {
            var (path, which) = (parsed.Output(output, ".nii", ".nii.gz", ".npy", ".csv")!, parsed.Choice<Map>(map) ?? Map.Coefficients);
            using var model = TensorModel.Load(parsed.GetRequiredValue(file));
            var (coefficients, uncertainty) = (
                model.State.Coefficients,
                ReportCommand.ReadBootstrap(parsed.GetValue(bootstrap), model.State)
            );
            var positions =
                which == Map.Important
                    ? importance.Read(parsed).Positions(model.State.MaskedCoefficients.Values)
                    : [.. Enumerable.Range(0, coefficients.Values.Length)];
            var chosen = positions.ToHashSet();
            var values = which switch
            {
                Map.Coefficients or Map.Important => [.. coefficients.Values.Select((value, at) => chosen.Contains(at) ? value : 0)],
                Map.Inclusion => model.State.Find(ArrayNames.Inclusion)?.Values
                    ?? throw new ArgumentException("Only a spike-slab model has inclusion probabilities. Choose another map."),
                _ when uncertainty is null => throw new ArgumentException(
                    $"The {Text.Name(which)} map comes from the bootstrap. Give the log of nact2 bootstrap with --bootstrap."
                ),
                _ => which == Map.StandardError ? uncertainty.StandardError
                : which == Map.Lower ? uncertainty.Lower
                : which == Map.Upper ? uncertainty.Upper
                : uncertainty.Importance,
            };
            var table = new Lazy<ResultTable>(() =>
                EntryTable.Of("", which == Map.Inclusion ? coefficients with { Values = values } : coefficients, positions, uncertainty)
            );
            var tensor = Host.Upload(values, CPU, coefficients.Shape);
            terminal.Save(
                path,
                path.Is(".csv")
                        ? target =>
                            Csv.Save(
                                target,
                                table.Value.Csv.Select(row =>
                                    row.Select(cell => which == Map.Inclusion && cell is "coefficient" ? "inclusion" : cell)
                                )
                            )
                    : path.Is(".npy") ? target => Npy.Save(target, tensor)
                    : target => Nifti.Save(target, tensor, model)
            );
        });
        return verb;
    }
}

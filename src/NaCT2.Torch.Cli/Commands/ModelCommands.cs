using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 score</c> and <c>export</c>.</summary>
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
                terminal.Lines(Lines(metrics, model.Summary));
                if (Confusion(metrics, model.Summary) is { } table)
                {
                    terminal.Show(table, int.MaxValue);
                }
            }
        });
        return verb;
    }

    public static IEnumerable<(string Label, string Value)> Lines(Metrics metrics, FitSummary model) =>
        [
            ("Samples", $"{metrics.SampleCount}"),
            ("Error", metrics.Describe(model.Family)),
            ("Mean deviance", Text.Number(metrics.Deviance)),
            metrics switch
            {
                { AreaUnderCurve: { } area } => ("Area under ROC", Text.Number(area)),
                { BalancedError: { } balanced } => ("Balanced error", Text.Percent(balanced)),
                { Concordance: { } concordance } => ("Concordance", Text.Number(concordance)),
                { ResponseErrors: { } errors } => (
                    "Root mean square",
                    string.Join(", ", model.ResponseNames!.Zip(errors, (name, error) => $"{name} {Text.Number(error)}"))
                ),
                _ => ("Root mean square", Text.Number(metrics.RootMeanSquaredError)),
            },
        ];

    public static ResultTable? Confusion(Metrics? metrics, FitSummary model) =>
        metrics?.Confusion is not { } counts
            ? null
            : new ResultTable(
                "Confusion matrix: a row for each true class, and a column for each predicted one",
                [new("true", "true class"), .. model.ClassLabels!.Select(label => new Field(label, label, "0.##"))],
                [.. model.ClassLabels!.Zip(counts, (label, row) => (object?[])[label, .. row.Cast<object>()])]
            );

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
                EntryTable.Of(
                    "",
                    which == Map.Inclusion ? coefficients with { Values = values } : coefficients,
                    positions,
                    uncertainty,
                    model.Summary.OutputNames
                )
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

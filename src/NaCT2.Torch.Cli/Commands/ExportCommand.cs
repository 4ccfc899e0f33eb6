using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 export</c>.</summary>
internal static class ExportCommand
{
    private const int RowsAtOnce = 1 << 12;

    private enum Map
    {
        Coefficients,
        Pattern,
        Components,
        Important,
        Inclusion,
        StandardError,
        Lower,
        Upper,
        Importance,
    }

    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb(
            "export",
            "Write a model's coefficients or another map as NIfTI, .npy or CSV, or its predictor as ONNX.",
            "export model.npz --out coefficients.nii.gz",
            "export model.npz --map pattern --out pattern.nii.gz",
            "export model.npz --map components --out components.csv",
            "export model.npz --out model.onnx",
            "export model.npz --map important --top 0.05 --out entries.csv",
            "export model.npz --map standard-error --bootstrap draws.jsonl --out se.nii"
        );
        var file = new ModelArgument(verb);
        var output = verb.Option<string?>(
            "--out",
            "Required: a .nii, .nii.gz or .npy file for the map, a .csv with a row an entry, or an .onnx file for the predictor.",
            "FILE"
        );
        var map = verb.Option<string?>(
            "--map",
            "What to write. The default is coefficients; the pattern shows where the signal is; the last four need --bootstrap.",
            Values.Choices<Map>()
        );
        var (bootstrap, importance) = (ReportCommand.BootstrapOption(verb), new ImportanceOptions(verb));
        var components = new ComponentOptions(verb, "all");
        output.Required = true;
        verb.SetAction(parsed =>
        {
            var (path, which) = (
                parsed.Output(output, ".nii", ".nii.gz", ".npy", ".csv", ".onnx")!,
                parsed.Choice<Map>(map) ?? Map.Coefficients
            );
            using var opened = file.Open(parsed);
            var (model, state) = (
                opened.One,
                opened.Whole?.Stacked(maps: which == Map.Pattern ? [ArrayNames.Pattern] : null) ?? opened.One.State
            );
            var takesAll = which is Map.Coefficients or Map.Pattern || (which == Map.Components && path.Is(".csv"));
            if (!takesAll || parsed.GetValue(bootstrap) is not null)
            {
                opened.RequireOne(parsed.GetValue(bootstrap) is null ? $"the map '{Text.Name(which)}'" : "--bootstrap");
            }

            opened.WarnOfFailures(terminal);
            if (path.Is(".onnx"))
            {
                Require.That(
                    parsed.GetValue(map) is null,
                    "An ONNX file holds the predictor, and no map. Leave out --map, or write .nii, .npy or .csv."
                );
                terminal.Save(path, target => OnnxFile.Save(target, state));
                return;
            }

            void Save(Func<IEnumerable<IEnumerable<object?>>> rows, Func<HostArray> array) =>
                terminal.Save(
                    path,
                    path.Is(".csv") ? target => Csv.Save(target, rows())
                        : path.Is(".npy") ? target => Npy.Save(target, array().ToTensor(CPU))
                        : target => Nifti.Save(target, array().ToTensor(CPU), model)
                );
            if (which == Map.Components)
            {
                var files = new ComponentFiles(components.Named(parsed, model.State), components.Count(parsed) ?? int.MaxValue);
                Save(() => files.Rows(opened.Whole), files.Stack);
                return;
            }

            var uncertainty = ReportCommand.ReadBootstrap(parsed.GetValue(bootstrap), state);
            var positions = which == Map.Important ? importance.Read(parsed).Positions(state.Coefficients.Values) : null;
            var values =
                which == Map.Pattern ? state.Pattern : state.Coefficients with { Values = ValuesOf(which, state, positions, uncertainty) };
            Save(() => Rows(which, values, state, positions, uncertainty), () => values);
        });
        return verb;
    }

    private static double[] ValuesOf(Map which, StoredModel model, int[]? positions, Uncertainty? uncertainty) =>
        which switch
        {
            Map.Coefficients => model.Coefficients.Values,
            Map.Important => Only(model.Coefficients.Values, positions!),
            Map.Inclusion => model.Find(ArrayNames.Inclusion)?.Values
                ?? throw new ArgumentException("Only a spike-slab model has inclusion probabilities. Choose another map."),
            _ when uncertainty is null => throw new ArgumentException(
                $"The {Text.Name(which)} map comes from the bootstrap. Give the log of nact2 bootstrap with --bootstrap."
            ),
            Map.StandardError => uncertainty.StandardError,
            Map.Lower => uncertainty.Lower,
            Map.Upper => uncertainty.Upper,
            _ => uncertainty.Importance,
        };

    private static double[] Only(double[] values, int[] positions)
    {
        var some = new double[values.Length];
        Array.ForEach(positions, at => some[at] = values[at]);
        return some;
    }

    /// <summary>The coefficients with any bootstrap's columns, or in their place a map that is none of those.</summary>
    private static IEnumerable<IEnumerable<object?>> Rows(
        Map which,
        HostArray values,
        StoredModel model,
        int[]? positions,
        Uncertainty? uncertainty
    )
    {
        var isOwn = which is Map.Inclusion or Map.Pattern;
        var shown = isOwn ? values : model.Coefficients;
        return (positions ?? Enumerable.Range(0, values.Values.Length))
            .Chunk(RowsAtOnce)
            .DefaultIfEmpty([])
            .SelectMany(
                (some, chunk) =>
                    EntryTable
                        .Of("", shown, some, which == Map.Pattern ? null : uncertainty, model.Summary.OutputNames)
                        .Csv.Skip(chunk == 0 ? 0 : 1)
            )
            .Select((row, line) => row.Select(cell => isOwn && line == 0 && cell is "coefficient" ? Text.Name(which) : cell));
    }
}

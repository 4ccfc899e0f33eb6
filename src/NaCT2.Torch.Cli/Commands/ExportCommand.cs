using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 export</c>.</summary>
internal sealed class ExportCommand(Verb verb, Terminal terminal)
{
    private readonly ModelArgument _model = new(verb);
    private readonly Option<string?> _out = verb.Option<string?>(
        "--out",
        "Required: a .nii, .nii.gz or .npy file for the map, a .csv with a row an entry, or an .onnx file for the predictor.",
        "FILE"
    );
    private readonly Option<string?> _map = verb.Option<string?>(
        "--map",
        "What to write. The default is coefficients; the pattern shows where the signal is; the last four need --bootstrap.",
        Values.Choices<MapKind>()
    );
    private readonly Option<string?> _bootstrap = ResamplingLogs.BootstrapOption(verb);
    private readonly ImportanceOptions _importance = new(verb);
    private readonly ComponentOptions _components = new(verb, "all");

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
        var command = new ExportCommand(verb, terminal);
        command._out.Required = true;
        verb.SetAction(command.Run);
        return verb;
    }

    private void Run(ParseResult parsed)
    {
        var path = parsed.Output(_out, ".nii", ".nii.gz", ".npy", ".csv", ".onnx")!;
        var kind = parsed.Choice<MapKind>(_map) ?? MapKind.Coefficients;
        var bootstrap = parsed.GetValue(_bootstrap);
        using var opened = _model.Open(parsed);
        var model = opened.AllOutcomes?.Stacked(maps: kind == MapKind.Pattern ? [ArrayNames.Pattern] : null) ?? opened.Model.State;

        var takesAllOutcomes = kind is MapKind.Coefficients or MapKind.Pattern || (kind == MapKind.Components && path.HasExtension(".csv"));
        if (bootstrap is not null)
        {
            opened.RequireOne(_bootstrap.Name);
        }
        else if (!takesAllOutcomes)
        {
            opened.RequireOne($"the map '{Text.Name(kind)}'");
        }

        opened.WarnOfFailures(terminal);
        if (path.HasExtension(".onnx"))
        {
            Require.That(
                parsed.GetValue(_map) is null,
                "An ONNX file holds the predictor, and no map. Leave out --map, or write .nii, .npy or .csv."
            );
            terminal.Save(path, opened.AllOutcomes is { } all ? target => OnnxFile.Save(target, all) : target => OnnxFile.Save(target, model));
        }
        else if (kind == MapKind.Components)
        {
            var named = _components.WithModeNames(parsed, opened.Model.State);
            var components = new ComponentFiles(named, _components.Count(parsed) ?? int.MaxValue);
            Save(path, opened.Model, () => components.Rows(opened.AllOutcomes), components.Stack);
        }
        else
        {
            var uncertainty = bootstrap is null ? null : ResamplingLogs.ReadBootstrap(bootstrap, model);
            var important = kind == MapKind.Important ? _importance.Read(parsed).Positions(model.Coefficients.Values) : null;
            var map = new EntryMap(kind, model, important, uncertainty);
            Save(path, opened.Model, map.Rows, () => map.Array);
        }
    }

    /// <summary>Makes and writes either the rows or the array, as the file's extension asks.</summary>
    private void Save(string path, TensorModel model, Func<IEnumerable<IEnumerable<object?>>> rows, Func<HostArray> array)
    {
        if (path.HasExtension(".csv"))
        {
            terminal.Save(path, target => Csv.Save(target, rows()));
        }
        else if (path.HasExtension(".npy"))
        {
            terminal.Save(path, target => Npy.Save(target, array().ToTensor(CPU)));
        }
        else
        {
            terminal.Save(path, target => Nifti.Save(target, array().ToTensor(CPU), model));
        }
    }
}

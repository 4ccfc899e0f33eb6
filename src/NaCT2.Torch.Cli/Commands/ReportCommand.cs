using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 report</c>.</summary>
internal static class ReportCommand
{
    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb(
            "report",
            "Show a model as one HTML page that works offline.",
            "report model.npz --out report.html",
            "report model.npz --background anatomy.nii.gz",
            "report model.npz test_x.npy test_y.npy --bootstrap draws.jsonl --permutation permutations.jsonl --plots figures/"
        );
        var file = new ModelArgument(verb);
        var (x, y) = (
            verb.Takes("X", "New samples on which to score the model too. Its held-out predictions need none.", optional: true),
            verb.Takes("Y", "Their response.", optional: true)
        );
        var output = verb.Option<string?>("--out", "The page. The default is report.html.", "report.html");
        var (bootstrap, permutation) = (
            BootstrapOption(verb),
            verb.Option<string?>("--permutation", "The log of nact2 permute.", "FILE.jsonl")
        );
        var background = verb.Option<string?>(
            "--background",
            "The picture under the maps, in place of the mean sample. A NIfTI volume may be on another grid.",
            "FILE"
        );
        var (importance, plots, data) = (new ImportanceOptions(verb), new PlotOptions(verb), new DataOptions(verb, DataUse.Score));
        var components = new ComponentOptions(verb, $"{ComponentSection.UsualCount}");
        verb.SetAction(parsed =>
        {
            var (path, savePlots) = (parsed.Output(output) ?? Values.Claim("report.html"), plots.Prepare(parsed, terminal));
            Require.That((parsed.GetValue(x) is null) == (parsed.GetValue(y) is null), "X is given without Y. Give both, or neither.");
            using var opened = file.Open(parsed, data.FillsGaps(parsed));
            var model = opened.One;
            using var loaded = parsed.GetValue(x) is { } samples ? data.Load(parsed, samples, parsed.GetValue(y), terminal, opened) : null;
            var page = new ModelReport(components.Named(parsed, model.State), importance.Read(parsed))
            {
                Wording = CommandLineWording.ForPages,
                Components = components.Count(parsed) ?? ComponentSection.UsualCount,
                Data = loaded is null ? null : opened.DatasetOf(loaded),
                Outcomes = opened.Outcomes is { } all ? (all, opened.Index) : null,
                Background = parsed.GetValue(background) is { } picture ? Background.Load(picture, model.State) : null,
                Uncertainty = ReadBootstrap(parsed.GetValue(bootstrap), model.State),
                Permutation =
                    parsed.GetValue(permutation) is { } log
                    && ReadLog<PermutationExperiment>(log, model.State, "permute") is var (experiment, pieces)
                        ? experiment.Result(pieces)
                        : null,
            }.Build(Path.GetFileName(file.Path(parsed)));
            if (!Figure.HasFonts)
            {
                terminal.Warn("This machine has no fonts, so the plots have no labels. Install one, such as fonts-dejavu-core.");
            }

            terminal.Save(path, page.Save);
            savePlots(page);
            terminal.Output.WriteLine($"The report is in {path}.");
        });
        return verb;
    }

    public static Option<string?> BootstrapOption(Verb verb) =>
        verb.Option<string?>("--bootstrap", "The log of nact2 bootstrap.", "FILE.jsonl");

    public static Uncertainty? ReadBootstrap(string? path, StoredModel model) =>
        path is not null && ReadLog<BootstrapExperiment>(path, model, "bootstrap") is var (experiment, pieces)
            ? (experiment with { Model = model }).Result(pieces)
            : null;

    private static (T Experiment, ILookup<string, Piece> Pieces) ReadLog<T>(string path, StoredModel model, string command)
        where T : ResamplingExperiment
    {
        var log = WorkLog.Merge([path]);
        return log.Experiment is T experiment && experiment.ModelHash == Fingerprint.Of(model)
            ? (experiment, log.Ordered)
            : throw new ArgumentException($"{path} is not a log of nact2 {command} for this model. Run that command on it with --log.");
    }
}

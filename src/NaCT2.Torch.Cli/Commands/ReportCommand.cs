using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 report</c>.</summary>
internal sealed class ReportCommand(Verb verb, Terminal terminal)
{
    private readonly ModelArgument _model = new(verb);
    private readonly Argument<string> _x = verb.Takes(
        "X",
        "New samples on which to score the model too. Its held-out predictions need none.",
        optional: true
    );
    private readonly Argument<string> _y = verb.Takes("Y", "Their response.", optional: true);
    private readonly Option<string?> _out = verb.Option<string?>("--out", "The page. The default is report.html.", "report.html");
    private readonly Option<string?> _bootstrap = ResamplingLogs.BootstrapOption(verb);
    private readonly Option<string?> _permutation = verb.Option<string?>("--permutation", "The log of nact2 permute.", "FILE.jsonl");
    private readonly Option<string?> _background = verb.Option<string?>(
        "--background",
        "The picture under the maps, in place of the mean sample. A NIfTI volume may be on another grid.",
        "FILE"
    );
    private readonly ImportanceOptions _importance = new(verb);
    private readonly PlotOptions _plots = new(verb);
    private readonly DataOptions _data = new(verb, DataUse.Score);
    private readonly ComponentOptions _components = new(verb, $"{ComponentSection.UsualCount}");

    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb(
            "report",
            "Show a model as one HTML page that works offline.",
            "report model.npz --out report.html",
            "report model.npz --background anatomy.nii.gz",
            "report model.npz test_x.npy test_y.npy --bootstrap draws.jsonl --permutation permutations.jsonl --plots figures/"
        );
        verb.SetAction(new ReportCommand(verb, terminal).Run);
        return verb;
    }

    private void Run(ParseResult parsed)
    {
        var path = parsed.Output(_out) ?? OutputPaths.Claim("report.html");
        var plots = _plots.Read(parsed);
        var x = parsed.GetValue(_x);
        var y = parsed.GetValue(_y);
        Require.That((x is null) == (y is null), "X is given without Y. Give both, or neither.");

        using var opened = _model.Open(parsed, _data.FillsGaps(parsed));
        using var loaded = x is null ? null : _data.Load(parsed, x, y, terminal, opened);
        var page = ReportOf(parsed, opened, loaded).Build(Path.GetFileName(_model.Path(parsed)));
        if (!Figure.HasFonts)
        {
            terminal.Warn("This machine has no fonts, so the plots have no labels. Install one, such as fonts-dejavu-core.");
        }

        terminal.Save(path, page.Save);
        plots?.Save(page, terminal);
        terminal.Output.WriteLine($"The report is in {path}.");
    }

    private ModelReport ReportOf(ParseResult parsed, OpenedModel opened, LoadedData? loaded)
    {
        var model = opened.Model.State;
        return new ModelReport(_components.WithModeNames(parsed, model), _importance.Read(parsed))
        {
            Wording = CommandLineWording.ForPages,
            Components = _components.Count(parsed) ?? ComponentSection.UsualCount,
            Data = loaded is null ? null : opened.DatasetOf(loaded),
            Outcomes = opened.Outcomes is { } outcomes ? (outcomes, opened.Index) : null,
            Background = parsed.GetValue(_background) is { } picture ? Background.Load(picture, model) : null,
            Uncertainty = parsed.GetValue(_bootstrap) is { } draws ? ResamplingLogs.ReadBootstrap(draws, model) : null,
            Permutation = parsed.GetValue(_permutation) is { } permutations ? ResamplingLogs.ReadPermutation(permutations, model) : null,
        };
    }
}

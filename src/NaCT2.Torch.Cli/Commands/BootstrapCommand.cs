using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 bootstrap</c>.</summary>
internal sealed class BootstrapCommand(Verb verb, Terminal terminal)
{
    private readonly Option<int?> _draws = verb.Option<int?>("--draws", "The number of refits. The default is 200.", "N");
    private readonly Option<double?> _level = verb.Option<double?>("--level", "The level of the intervals. The default is 0.95.", "L");
    private readonly ImportanceOptions _importance = new(verb);
    private readonly Option<string?> _scheme = verb.Option<string?>(
        "--scheme",
        "What is drawn. The default is whole groups, where there are groups.",
        Values.Choices<DrawScheme>()
    );
    private readonly RefitOptions _refit = new(verb);

    private enum DrawScheme
    {
        Groups,
        Samples,
    }

    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb(
            "bootstrap",
            "Give each coefficient a standard error, an interval, and how often it is important.",
            "bootstrap model.npz x.npy y.npy --groups person.npy --log draws.jsonl --out intervals.csv"
        );
        var command = new BootstrapCommand(verb, terminal);
        verb.UsageChecks.Add(command.CheckUsage);
        verb.SetAction(command.Run);
        return verb;
    }

    private void CheckUsage(ParseResult parsed) =>
        _refit.RefuseTime(
            parsed,
            "The bootstrap draws samples in any order, so it cannot respect --time. Leave it out, and give periods such as months as --groups, which are drawn whole."
        );

    private void Run(ParseResult parsed) => _refit.Run(parsed, terminal, ExperimentOf);

    private BootstrapExperiment ExperimentOf(ParseResult parsed, StoredModel model, TensorDataset data)
    {
        var grid = GridMap.Of(model);
        var experiment = new BootstrapExperiment
        {
            Name = "bootstrap",
            Count = parsed.GetValue(_draws) ?? 200,
            Level = parsed.GetValue(_level) ?? 0.95,
            Importance = _importance.Read(parsed),
            BySample = parsed.Choice<DrawScheme>(_scheme) == DrawScheme.Samples ? true : null,
            Relaxed = Bootstrapping.Relaxes(model) ? true : null,
            Coefficients = grid is null ? model.Coefficients : model.Arrays[ArrayNames.GridCoefficients],
            Grid = grid,
            ModelHash = Fingerprint.Of(model),
            DataHash = Fingerprint.Of(data),
        };
        Bootstrapping.Check(experiment.Count, experiment.Level, experiment.Importance);
        return experiment;
    }
}

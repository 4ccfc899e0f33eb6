using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 predict</c>.</summary>
internal sealed class PredictCommand(Verb verb, Terminal terminal)
{
    private readonly ModelArgument _model = new(verb);
    private readonly Argument<string> _x = verb.Takes("X", DataOptions.XMeaning);
    private readonly Option<string?> _out = verb.Option<string?>(
        "--out",
        "Write the predictions to this file, and not to the terminal.",
        "FILE.csv|FILE.npy"
    );
    private readonly Option<double?> _interval = verb.Option<double?>(
        "--interval",
        "Add the columns lower and upper, between which this share of outcomes lies; for classes, the plausible labels.",
        "0.9"
    );
    private readonly Option<string?> _times = verb.Option<string?>(
        "--times",
        "For a cox model: also give the survival at these times.",
        "T,T,…"
    );
    private readonly Option<bool> _json = verb.JsonOption();
    private readonly DataOptions _data = new(verb, DataUse.Predict);

    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb(
            "predict",
            "Predict the mean response: the probability of class 1, the label and each class's probability, or Cox's relative risk.",
            "predict model.npz x.npy --out predictions.csv",
            "predict model.npz x.npy --interval 0.9",
            "predict survival.npz x.npy --times 1,5,10"
        );
        verb.SetAction(new PredictCommand(verb, terminal).Run);
        return verb;
    }

    private void Run(ParseResult parsed)
    {
        var path = parsed.Output(_out, ".csv", ".npy");
        var times = parsed.GetValue(_times) is { } text ? Values.Numbers(text, _times.Name) : null;
        var level = parsed.GetValue(_interval);
        using var opened = _model.Open(parsed, _data.FillsGaps(parsed));
        var model = opened.Model.State;
        if (level is not null)
        {
            opened.RequireOne(_interval.Name);
        }

        if (times is null && model.Summary.Family == Family.Cox)
        {
            CheckTimeIsNoSlip(_data.Time(parsed));
        }

        opened.WarnOfFailures(terminal);
        var conformal = level is null ? null : new Conformal(model, level.Value);
        using var loaded = _data.Load(parsed, parsed.GetRequiredValue(_x), null, terminal, opened);

        var eta = opened.AllOutcomes is { } outcomes
            ? outcomes.LinearPredictor(loaded.X, loaded.Covariates, loaded.Offset)
            : model.LinearPredictor(loaded.X, loaded.Covariates, loaded.Offset);
        var interval = conformal?.Around(eta);
        terminal.WarnOfEach(interval?.Warnings ?? []);

        var shown = opened.AllOutcomes?.Stacked(maps: []) ?? model;
        var sampleNames = loaded.HasNames ? loaded.SampleNames : null;
        Write(new PredictionTable(shown, eta, interval, times, loaded.Strata?.Read(), sampleNames), path, parsed.GetValue(_json));
    }

    /// <summary>The two flags differ by a letter.</summary>
    private static void CheckTimeIsNoSlip(string? time) =>
        Require.That(
            time is null || time.Split(',').Any(part => Values.Number(part) is null),
            $"--time names the column that orders the folds of a fit. For the survival at these times, give --times {time}."
        );

    private void Write(PredictionTable table, string? path, bool asJson)
    {
        if (path is not null)
        {
            terminal.Save(
                path,
                path.HasExtension(".npy") ? target => Npy.Save(target, table.Numbers()) : target => Csv.Save(target, table.Rows())
            );
        }

        if (asJson)
        {
            terminal.PrintJson(table.Json());
        }
        else if (path is null)
        {
            Csv.Write(terminal.Output, table.Rows());
        }
    }
}

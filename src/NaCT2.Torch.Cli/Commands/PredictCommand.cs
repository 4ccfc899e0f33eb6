using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 predict</c>.</summary>
internal static class PredictCommand
{
    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb(
            "predict",
            "Predict the mean response: the probability of class 1, the label and each class's probability, or Cox's relative risk.",
            "predict model.npz x.npy --out predictions.csv",
            "predict model.npz x.npy --interval 0.9",
            "predict survival.npz x.npy --times 1,5,10"
        );
        var (file, x) = (new ModelArgument(verb), verb.Takes("X", DataOptions.XMeaning));
        var output = verb.Option<string?>("--out", "Write the predictions to this file, and not to the terminal.", "FILE.csv|FILE.npy");
        var level = verb.Option<double?>(
            "--interval",
            "Add the columns lower and upper, between which this share of outcomes lies; for classes, the plausible labels.",
            "0.9"
        );
        var timesOption = verb.Option<string?>("--times", "For a cox model: also give the survival at these times.", "T,T,…");
        var (json, data) = (verb.JsonOption(), new DataOptions(verb, DataUse.Predict));
        verb.SetAction(parsed =>
        {
            var (path, times) = (
                parsed.Output(output, ".csv", ".npy"),
                parsed.GetValue(timesOption) is { } text ? Values.Numbers(text, "--times") : null
            );
            using var opened = file.Open(parsed, data.FillsGaps(parsed));
            var model = opened.One;
            if (parsed.GetValue(level) is not null)
            {
                opened.RequireOne("--interval");
            }

            opened.WarnOfFailures(terminal);
            var conformal = parsed.GetValue(level) is { } given ? new Conformal(model.State, given) : null;
            using var loaded = data.Load(parsed, parsed.GetRequiredValue(x), null, terminal, opened);
            var eta = opened.Whole?.LinearPredictor(loaded.X, loaded.Covariates, loaded.Offset)
                ?? model.State.LinearPredictor(loaded.X, loaded.Covariates, loaded.Offset);
            var interval = conformal?.Around(eta);
            Array.ForEach([.. interval?.Warnings ?? []], terminal.Warn);
            var table = new PredictionTable(
                opened.Whole?.Stacked(maps: []) ?? model.State,
                eta,
                interval,
                times,
                loaded.Strata?.Read(),
                loaded.HasNames ? loaded.SampleNames : null
            );
            if (path is not null)
            {
                terminal.Save(path, path.Is(".npy") ? target => Npy.Save(target, table.Numbers) : target => Csv.Save(target, table.Rows));
            }

            if (parsed.GetValue(json))
            {
                terminal.PrintJson(table.Json);
            }
            else if (path is null)
            {
                Csv.Write(terminal.Output, table.Rows);
            }
        });
        return verb;
    }
}

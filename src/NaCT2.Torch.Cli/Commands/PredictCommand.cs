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
            "predict survival.npz x.npy --times 1,5,10"
        );
        var (file, x) = (verb.Takes("MODEL", ModelCommands.ModelMeaning), verb.Takes("X", DataOptions.XMeaning));
        var output = verb.Option<string?>("--out", "Write the predictions to this file, and not to the terminal.", "FILE.csv|FILE.npy");
        var timesOption = verb.Option<string?>("--times", "For a cox model: also give the survival at these times.", "T,T,…");
        var (json, data) = (verb.JsonOption(), new DataOptions(verb));
        verb.SetAction(parsed =>
        {
            var (path, times) = (
                parsed.Output(output, ".csv", ".npy"),
                parsed.GetValue(timesOption) is { } text ? Values.Numbers(text, "--times") : null
            );
            using var model = TensorModel.Load(parsed.GetRequiredValue(file));
            using var loaded = data.Load(parsed, parsed.GetRequiredValue(x), null, terminal, model);
            var (state, eta) = (model.State, model.State.LinearPredictor(loaded.X, loaded.Covariates, loaded.Offset));
            var (mean, survival) = (state.Mean(eta), times is null ? null : state.Survival(eta, times));
            var classes = state.Summary.Family == Family.Multinomial ? state.Summary.ClassLabels : null;
            string[]? labels = classes is null ? null : [.. mean.argmax(1).Read().Select(code => classes[(int)code])];
            var numbers = survival is null ? mean : cat([mean.unsqueeze(1), survival], 1);

            IEnumerable<string> header = classes?.Select(label => $"probability_{label}").Prepend("prediction")
                ?? state.Summary.ResponseNames
                ?? ["prediction"];
            var rows = numbers
                .ReadRows()
                .Select(
                    (values, sample) =>
                        (object?[])[loaded.SampleNames[sample], .. labels?[sample..(sample + 1)] ?? [], .. values.Cast<object>()]
                )
                .Prepend(["sample", .. header, .. (times ?? []).Select(time => $"survival_{Text.Number(time, 15)}")])
                .Select(row => row.Skip(loaded.HasNames ? 0 : 1));
            if (path is not null)
            {
                terminal.Save(path, path.Is(".npy") ? target => Npy.Save(target, numbers) : target => Csv.Save(target, rows));
            }

            if (parsed.GetValue(json))
            {
                terminal.Json(
                    new
                    {
                        Samples = loaded.HasNames ? loaded.SampleNames : null,
                        Predictions = labels ?? (state.Outputs == 1 ? mean.Read() : (object)mean.ReadRows()),
                        Classes = classes,
                        Probabilities = classes is null ? null : mean.ReadRows(),
                        Responses = state.Summary.ResponseNames,
                        Times = times,
                        Survival = survival?.ReadRows(),
                    }
                );
            }
            else if (path is null)
            {
                Csv.Write(terminal.Output, rows);
            }
        });
        return verb;
    }
}

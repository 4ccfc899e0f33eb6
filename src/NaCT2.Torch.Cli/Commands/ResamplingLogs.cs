using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Cli;

/// <summary>Reads the results of <c>nact2 bootstrap</c> and <c>nact2 permute</c> from their logs, which must be of the model at hand.</summary>
internal static class ResamplingLogs
{
    public static Option<string?> BootstrapOption(Verb verb) =>
        verb.Option<string?>("--bootstrap", "The log of nact2 bootstrap.", "FILE.jsonl");

    public static Uncertainty ReadBootstrap(string path, StoredModel model)
    {
        var log = WorkLog.Merge([path]);
        var experiment = ExperimentOf<BootstrapExperiment>(log, model) ?? throw NotOfModel(path, "bootstrap");
        return (experiment with { Model = model }).Result(log.Ordered);
    }

    public static PermutationResult ReadPermutation(string path, StoredModel model)
    {
        var log = WorkLog.Merge([path]);
        var experiment = ExperimentOf<PermutationExperiment>(log, model) ?? throw NotOfModel(path, "permute");
        return experiment.Result(log.Ordered);
    }

    private static T? ExperimentOf<T>(WorkLog log, StoredModel model)
        where T : ResamplingExperiment =>
        log.Experiment is T experiment && experiment.ModelHash == Fingerprint.Of(model) ? experiment : null;

    private static ArgumentException NotOfModel(string path, string command) =>
        new($"{path} is not a log of nact2 {command} for this model. Run that command on it with --log.");
}

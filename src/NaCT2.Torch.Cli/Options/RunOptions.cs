using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>Runs an experiment, or one shard of it, with its log.</summary>
internal sealed class RunOptions(Verb verb, ResultOptions results, MachineOptions machine)
{
    private readonly Option<string?> _shard = verb.Option<string?>(
        "--shard",
        "Run only part I of N, counting from 1, for nact2 merge to join.",
        "I/N",
        topic: Topic.Machine
    );
    private readonly Option<string?> _log = verb.Option<string?>(
        "--log",
        "Keep finished work in this file, and resume from it.",
        "FILE.jsonl"
    );

    public RunOptions(Verb verb, bool hasPage)
        : this(verb, new ResultOptions(verb, hasPage), new MachineOptions(verb)) { }

    public MachineOptions Machine => machine;

    public bool AreGiven(ParseResult parsed) => (parsed.GetValue(_shard) ?? parsed.GetValue(_log)) is not null;

    /// <returns>The result, unless this is one shard of several.</returns>
    public ResultTable? Run(ParseResult parsed, Terminal terminal, Func<Experiment> make)
    {
        var (write, shard) = (results.Prepare(parsed, terminal), parsed.GetValue(_shard) is { } text ? Shard.Parse(text) : Shard.Whole);
        Require.That(
            shard.Of == 1 || !results.WritesFiles(parsed),
            "One shard has no table to write. Keep its work with --log, and give --out or --report to nact2 merge."
        );
        var experiment = make();
        experiment = experiment with
        {
            Seed = Machine.Seed(parsed) ?? experiment.Seed,
            Device = Machine.Device(parsed),
            MemoryBudget = Machine.MemoryBudget(parsed),
        };
        Array.ForEach((experiment as ResamplingExperiment)?.Describe().Caveats ?? [], terminal.Warn);
        var path = parsed.Output(_log)
            ?? (parsed.GetValue(_shard) is null ? null : $"{experiment.Name}-{shard.Number}-of-{shard.Of}.jsonl");
        var log = terminal.WithProgress(progress => ExperimentRunner.Run(experiment, shard, path, progress, terminal.Cancellation));
        if (shard.Of > 1)
        {
            terminal.Note($"Shard {shard} is done, in {path}. Join all {shard.Of} with nact2 merge.");
            return null;
        }

        var table = log.Experiment.Summarize(log.Ordered);
        write(table);
        return table;
    }
}

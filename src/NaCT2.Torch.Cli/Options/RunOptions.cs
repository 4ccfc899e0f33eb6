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

    public bool AreGiven(ParseResult parsed) => parsed.GetValue(_shard) is not null || parsed.GetValue(_log) is not null;

    /// <summary>Checks the outputs, and only then has <paramref name="make"/> prepare the experiment, which may take long.</summary>
    /// <returns>The result, unless this is one shard of several.</returns>
    public ResultTable? Run(ParseResult parsed, Terminal terminal, Func<Experiment> make)
    {
        var output = results.Read(parsed, terminal);
        var givenShard = parsed.GetValue(_shard);
        var shard = givenShard is null ? Shard.Whole : Shard.Parse(givenShard);
        Require.That(
            shard.Of == 1 || !output.WritesFiles,
            "One shard has no table to write. Keep its work with --log, and give --out or --report to nact2 merge."
        );

        var experiment = OnMachine(parsed, make());
        if (experiment is ResamplingExperiment resampling)
        {
            terminal.WarnOfEach(resampling.Describe().Caveats);
        }

        var path = parsed.ResumedOutput(_log);
        if (path is null && givenShard is not null)
        {
            path = $"{experiment.Name}-{shard.Number}-of-{shard.Of}.jsonl";
        }

        var log = terminal.WithProgress(progress => ExperimentRunner.Run(experiment, shard, path, progress, terminal.Cancellation));
        if (shard.Of > 1)
        {
            terminal.Note($"Shard {shard} is done, in {path}. Join all {shard.Of} with nact2 merge.");
            return null;
        }

        var table = log.Experiment.Summarize(log.Ordered);
        output.Write(table);
        return table;
    }

    private Experiment OnMachine(ParseResult parsed, Experiment experiment) =>
        experiment with
        {
            Seed = machine.Seed(parsed) ?? experiment.Seed,
            Device = machine.Device(parsed),
            MemoryBudget = machine.MemoryBudget(parsed),
        };
}

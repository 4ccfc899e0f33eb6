namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 merge</c>.</summary>
internal sealed class MergeCommand(Verb verb, Terminal terminal)
{
    private readonly Argument<string[]> _logs = verb.TakesSeveral("LOGS", "One log for each shard.");
    private readonly Option<string?> _joined = verb.Option<string?>(
        "--log",
        "Write the joined log, which nact2 report can show.",
        "FILE.jsonl"
    );
    private readonly ResultOptions _results = new(verb);

    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb(
            "merge",
            "Join the logs of a run's shards into the result of the whole run.",
            "merge poisson-*.jsonl --out poisson.csv",
            "merge draws-*.jsonl --log draws.jsonl"
        );
        verb.SetAction(new MergeCommand(verb, terminal).Run);
        return verb;
    }

    private void Run(ParseResult parsed)
    {
        var output = _results.Read(parsed, terminal);
        var path = parsed.Output(_joined);
        var log = WorkLog.Merge(parsed.GetRequiredValue(_logs));
        if (path is not null)
        {
            terminal.Save(path, log.Save);
        }

        output.Write(log.Experiment.Summarize(log.Ordered));
    }
}

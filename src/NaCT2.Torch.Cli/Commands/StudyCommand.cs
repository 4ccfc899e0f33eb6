using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 study</c>.</summary>
internal sealed class StudyCommand(Verb verb, Terminal terminal)
{
    private static readonly string[] Studies = ["linear", "logistic", "poisson", "convergence", "zeros", "kth", "fgnet", "coverage"];

    private readonly Argument<string> _study = verb.Takes("STUDY", $"One of: {string.Join(", ", Studies)}.");
    private readonly Option<int?> _repeats = verb.Option<int?>(
        "--repeats",
        "The default is 200; 100 for zeros; 1 for convergence, kth and fgnet.",
        "N"
    );
    private readonly Option<string[]> _methods = verb.MethodsOption("The rows to run. The default is all.");
    private readonly Option<string?> _data = verb.Option<string?>(
        "--data",
        "For kth and fgnet: the folder of the authors' clips or faces.",
        "DIR"
    );
    private readonly RunOptions _run = new(verb, hasPage: true);

    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb(
            "study",
            "Run one of the paper's studies, and print our figures beside its own.",
            "study linear --repeats 20 --methods na0ct2,glm,cp-ridge",
            "study kth --data clips/ --report kth.html",
            "study poisson --shard 2/8 --log poisson-2.jsonl"
        );
        verb.SetAction(new StudyCommand(verb, terminal).Run);
        return verb;
    }

    private void Run(ParseResult parsed) => _run.Run(parsed, terminal, () => ExperimentOf(parsed));

    private Experiment ExperimentOf(ParseResult parsed)
    {
        var name = parsed.GetRequiredValue(_study).ToLowerInvariant();
        var repeats = parsed.GetValue(_repeats);
        var folder = parsed.GetValue(_data);
        var readsFolder = name is "kth" or "fgnet";
        Require.That(
            readsFolder == (folder is not null),
            "The kth and fgnet studies, and no others, read a folder of the authors' clips or faces. Give it with --data."
        );

        Experiment study = name switch
        {
            "linear" or "logistic" or "poisson" => new SimulationStudy { Name = name, Count = repeats ?? 200 },
            "convergence" => new ConvergenceStudy { Name = name, Count = repeats ?? 1 },
            "zeros" => new ZerosStudy { Name = name, Count = repeats ?? 100 },
            "coverage" => new CoverageStudy { Name = name, Count = repeats ?? 200 },
            "kth" or "fgnet" => OnPublishedData(name, folder!, repeats ?? 1),
            _ => throw new ArgumentException($"There is no study '{name}'. Use one of: {string.Join(", ", Studies)}."),
        };

        // The log gets the methods as the study lists them, so that runs which name them in another way can be merged.
        study = study with { Methods = Values.Names(parsed.GetValue(_methods)) };
        return study with { Methods = study.Arms() };
    }

    private static RealDataStudy OnPublishedData(string name, string folder, int repeats)
    {
        var data = name == "kth" ? PublishedData.Kth(folder) : PublishedData.FgNet(folder);
        return new RealDataStudy
        {
            Name = name,
            Count = repeats,
            Data = data,
            DataHash = Fingerprint.Of(data.All),
        };
    }
}

using NaCT2.Torch.Data.Loading;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 compare</c>, on one data set or on a folder of tasks.</summary>
internal sealed class CompareCommand
{
    private static readonly string[] UsualOnTasks = ["na0ct2", "blend", "lasso", "ridge"];

    private readonly Verb _verb = new(
        "compare",
        "Compare methods on the same folds, on a test set, or on a folder of tasks. An option goes to the methods that take it.",
        "compare x.npy y.npy --family binomial --groups person.npy --repeats 3",
        "compare x.npy y.npy --test-x test_x.npy --test-y test_y.npy --methods na0ct2,lasso,cp-ridge --report compare.html",
        "compare x.npy y.npy --methods na0ct2 --write-folds folds.csv --rival forest=predictions.csv",
        "compare tasks/ --methods na0ct2,lasso,npls --log tasks.jsonl --report tasks.html"
    );
    private readonly Terminal _terminal;
    private readonly Argument<string> _x,
        _y;
    private readonly Option<string[]> _methods,
        _rivals;
    private readonly Option<int?> _repeats;
    private readonly Option<string?> _folds,
        _tasks;
    private readonly SecondSetOptions _test;
    private readonly ResultOptions _results;
    private readonly MethodOptions _options;
    private readonly DataOptions _data;
    private readonly RunOptions _run;

    private CompareCommand(Terminal terminal)
    {
        _terminal = terminal;
        _x = _verb.Takes("X", DataOptions.XMeaning + " Or, with no Y, a folder of tasks.");
        _y = _verb.Takes("Y", DataOptions.YMeaning, optional: true);
        _methods = MethodsOption(
            _verb,
            $"Among: {string.Join(", ", MethodCatalog.Names)}. The default is all that suit the family, or on tasks {string.Join(", ", UsualOnTasks)}."
        );
        _repeats = _verb.Option<int?>("--repeats", "How many times the folds are drawn. The default is 1.", "N");
        _folds = _verb.Option<string?>(
            "--write-folds",
            "Write each sample's fold, for another program to predict on.",
            "FILE.csv",
            Topic.Output
        );
        _rivals = _verb.Option<string[]>(
            "--rival",
            "Another program's held-out predictions, as a row. It may be given several times.",
            "NAME=FILE.csv"
        );
        _tasks = _verb.Option<string?>("--tasks", "Of a folder of tasks, those to run. The default is all.", "A,B,…", Topic.Samples);
        (_test, _results, _options) = (new SecondSetOptions(_verb, "test"), new ResultOptions(_verb), new MethodOptions(_verb));
        _data = new DataOptions(_verb, DataUse.Fit, _options.Machine.Budget);
        _run = new RunOptions(_verb, _results, _options.Machine);
        _verb.UsageChecks.Add(parsed => _options.Check(parsed, Named(parsed) is { Length: > 0 } named ? named : MethodCatalog.All));
        _verb.SetAction(parsed => parsed.GetValue(_y) is null ? OnTasks(parsed) : OnData(parsed));
    }

    public static Verb Create(Terminal terminal) => new CompareCommand(terminal)._verb;

    public static Option<string[]> MethodsOption(Verb verb, string meaning)
    {
        var option = verb.Option<string[]>("--methods", meaning, "A,B,…");
        option.AllowMultipleArgumentsPerToken = true;
        return option;
    }

    private TensorEstimator[] Named(ParseResult parsed) => Array.ConvertAll(Values.Names(parsed.GetValue(_methods)), MethodCatalog.Named);

    private int OnData(ParseResult parsed)
    {
        Require.That(
            !_run.AreGiven(parsed) && parsed.GetValue(_tasks) is null,
            "--log, --shard and --tasks are for a folder of tasks. Leave them out, or give such a folder and no Y."
        );
        var (write, foldsPath) = (_results.Prepare(parsed, _terminal), parsed.Output(_folds, ".csv"));
        var source = _options.Reading(parsed, _data.Source(parsed, parsed.GetRequiredValue(_x), parsed.GetValue(_y)));
        using var loaded = DataOptions.Load(source, _terminal);
        using var held = _test.Load(parsed, source, loaded, _terminal);
        var family = _options.FamilyFor(parsed, loaded);
        var methods = Named(parsed) is { Length: > 0 } named
            ? named
            : Array.FindAll(MethodCatalog.All, method =>
                method.Takes(family) && (method.TakesOutputs || loaded.Dataset.ResponseNames is null)
            );
        var comparison = new MethodComparison([
            .. _options.Build(parsed, methods).Select(method => method with { Family = family, FillMissing = source.FillMissing }),
        ])
        {
            Repeats = parsed.GetValue(_repeats) ?? 1,
            Test = held?.Dataset,
        };
        var folds = held is null || foldsPath is not null ? comparison.Folds(loaded.Dataset).ReadRows() : null;
        if (foldsPath is not null)
        {
            _terminal.Save(foldsPath, path => HeldOutFiles.SaveFolds(path, loaded, folds!));
        }

        ExternalPredictions Rival(string text)
        {
            var (name, path) =
                !File.Exists(text) && text.Split('=', 2) is [var given, var file]
                    ? (given, file)
                    : (Path.GetFileNameWithoutExtension(text), text);
            return HeldOutFiles.ReadPredictions(name, path, held ?? loaded, folds, _terminal.Note);
        }

        comparison = comparison with { Rivals = [.. (parsed.GetValue(_rivals) ?? []).Select(Rival)] };
        var result = _terminal.WithProgress(progress => comparison.Run(loaded.Dataset, progress, _terminal.Cancellation));
        write(ComparisonTable.Of(result));
        return result.Best is null ? _terminal.Fail("No method could be fitted. The table says why.", ExitCodes.BadInput) : 0;
    }

    private int OnTasks(ParseResult parsed)
    {
        var tasks = SuiteTask.In(parsed.GetRequiredValue(_x), parsed.GetValue(_tasks)?.Split(',') ?? []);
        Require.That(
            _options.Reading(parsed, _data.Source(parsed, "", null)) with { MemoryBudget = null } == new DataSource("")
                && !_test.IsGiven(parsed)
                && parsed.GetValue(_folds) is null
                && parsed.GetValue(_rivals) is null or [],
            "Each task names its own family, files and folds. Leave out the options that describe one data set."
        );
        Require.Positive(parsed.GetValue(_repeats), "The number of repeats");
        var methods = _options.Build(
            parsed,
            Named(parsed) is { Length: > 0 } named ? named : Array.ConvertAll(UsualOnTasks, MethodCatalog.Named)
        );
        var table = _run.Run(parsed, _terminal, () => SuiteComparison.Of(tasks, methods) with { Repeats = parsed.GetValue(_repeats) ?? 1 });
        return table?.Rows.Any(row => row.Any(cell => cell is double)) == false
            ? _terminal.Fail("No task could be fitted. The table says why.", ExitCodes.BadInput)
            : 0;
    }
}

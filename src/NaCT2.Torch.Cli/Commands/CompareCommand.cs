using NaCT2.Torch.Data.Loading;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 compare</c>, on one data set or on a folder of tasks.</summary>
internal sealed class CompareCommand
{
    private static readonly string[] UsualOnTasks = ["na0ct2", "blend", "lasso", "ridge"];

    private readonly Terminal _terminal;
    private readonly Argument<string> _x;
    private readonly Argument<string> _y;
    private readonly Option<string[]> _methods;
    private readonly Option<int?> _repeats;
    private readonly Option<string?> _writeFolds;
    private readonly Option<string[]> _rivals;
    private readonly Option<string?> _tasks;
    private readonly SecondSetOptions _test;
    private readonly ResultOptions _results;
    private readonly MethodOptions _options;
    private readonly DataOptions _data;
    private readonly RunOptions _run;

    private CompareCommand(Verb verb, Terminal terminal)
    {
        _terminal = terminal;
        _x = verb.Takes("X", DataOptions.XMeaning + " Or, with no Y, a folder of tasks.");
        _y = verb.Takes("Y", DataOptions.YMeaning, optional: true);
        _methods = verb.MethodsOption(
            $"Among: {string.Join(", ", MethodCatalog.Names)}. The default is all that suit the family, or on tasks {string.Join(", ", UsualOnTasks)}."
        );
        _repeats = verb.Option<int?>("--repeats", "How many times the folds are drawn. The default is 1.", "N");
        _writeFolds = verb.Option<string?>(
            "--write-folds",
            "Write each sample's fold, for another program to predict on.",
            "FILE.csv",
            Topic.Output
        );
        _rivals = verb.Option<string[]>(
            "--rival",
            "Another program's held-out predictions, as a row. It may be given several times.",
            "NAME=FILE.csv"
        );
        _tasks = verb.Option<string?>("--tasks", "Of a folder of tasks, those to run. The default is all.", "A,B,…", Topic.Samples);
        _test = new SecondSetOptions(verb, "test");
        _results = new ResultOptions(verb);
        _options = new MethodOptions(verb);
        _data = new DataOptions(verb, DataUse.Fit, _options.Machine.Budget);
        _run = new RunOptions(verb, _results, _options.Machine);
    }

    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb(
            "compare",
            "Compare methods on the same folds, on a test set, or on a folder of tasks. An option goes to the methods that take it.",
            "compare x.npy y.npy --family binomial --groups person.npy --repeats 3",
            "compare x.npy y.npy --test-x test_x.npy --test-y test_y.npy --methods na0ct2,lasso,cp-ridge --report compare.html",
            "compare x.npy y.npy --methods na0ct2 --write-folds folds.csv --rival forest=predictions.csv",
            "compare tasks/ --methods na0ct2,lasso,npls --log tasks.jsonl --report tasks.html"
        );
        var command = new CompareCommand(verb, terminal);
        verb.UsageChecks.Add(command.CheckUsage);
        verb.SetAction(command.Run);
        return verb;
    }

    private void CheckUsage(ParseResult parsed) => _options.Check(parsed, NamedMethods(parsed) ?? MethodCatalog.All);

    private int Run(ParseResult parsed) => parsed.GetValue(_y) is null ? RunOnTasks(parsed) : RunOnData(parsed);

    private TensorEstimator[]? NamedMethods(ParseResult parsed)
    {
        var names = Values.Names(parsed.GetValue(_methods));
        return names.Length == 0 ? null : Array.ConvertAll(names, MethodCatalog.Named);
    }

    private DataSource SourceOf(ParseResult parsed, string x, string? y) => _options.WithFamily(parsed, _data.Source(parsed, x, y));

    private int RunOnData(ParseResult parsed)
    {
        Require.That(
            !_run.AreGiven(parsed) && parsed.GetValue(_tasks) is null,
            "--log, --shard and --tasks are for a folder of tasks. Leave them out, or give such a folder and no Y."
        );
        var output = _results.Read(parsed, _terminal);
        var foldsPath = parsed.Output(_writeFolds, ".csv");
        var source = SourceOf(parsed, parsed.GetRequiredValue(_x), parsed.GetValue(_y));
        using var loaded = DataOptions.Load(source, _terminal);
        using var test = _test.Load(parsed, source, loaded, _terminal);

        var comparison = new MethodComparison(MethodsFor(parsed, loaded, source))
        {
            Repeats = parsed.GetValue(_repeats) ?? 1,
            Test = test?.Dataset,
        };
        var folds = test is null || foldsPath is not null ? comparison.Folds(loaded.Dataset).ReadRows() : null;
        if (foldsPath is not null)
        {
            SaveFolds(foldsPath, loaded, comparison, folds!);
        }

        var rivals = parsed.GetValue(_rivals) ?? [];
        comparison = comparison with { Rivals = Array.ConvertAll(rivals, rival => ReadRival(rival, test ?? loaded, folds)) };
        var result = _terminal.WithProgress(progress => comparison.Run(loaded.Dataset, progress, _terminal.Cancellation));
        output.Write(ComparisonTable.Of(result));
        return result.Best is null
            ? _terminal.Fail("No method could be fitted. The table says why.", ExitCodes.BadInput)
            : ExitCodes.Success;
    }

    /// <summary>The methods that are named, or else all that suit the data, with the options applied.</summary>
    private TensorEstimator[] MethodsFor(ParseResult parsed, LoadedData loaded, DataSource source)
    {
        var family = _options.FamilyFor(parsed, loaded);
        bool Suits(TensorEstimator method) => method.Takes(family) && (method.TakesOutputs || loaded.Dataset.ResponseNames is null);

        var methods = _options.Build(parsed, NamedMethods(parsed) ?? Array.FindAll(MethodCatalog.All, Suits));
        return Array.ConvertAll(methods, method => method with { Family = family, FillMissing = source.FillMissing });
    }

    private void SaveFolds(string path, LoadedData loaded, MethodComparison comparison, double[][] folds)
    {
        if (loaded.Dataset.Time is null)
        {
            _terminal.Save(path, target => HeldOutFiles.SaveFolds(target, loaded, folds));
            return;
        }

        var training = comparison.TrainingSamples(loaded.Dataset).ReadRows();
        _terminal.Save(path, target => HeldOutFiles.SaveFoldsInTime(target, loaded, folds[0], training));
        _terminal.Note($"The folds in {path} are in time order. Predict fold 0 from the samples whose train_0 is 1, and so on.");
    }

    /// <summary>From NAME=FILE, or from a file alone, which then gives the name.</summary>
    private ExternalPredictions ReadRival(string text, LoadedData scored, double[][]? folds)
    {
        var name = Path.GetFileNameWithoutExtension(text);
        var path = text;
        if (!File.Exists(text) && text.Split('=', 2) is [var givenName, var givenPath])
        {
            name = givenName;
            path = givenPath;
        }

        return HeldOutFiles.ReadPredictions(name, path, scored, folds, _terminal.Note);
    }

    private int RunOnTasks(ParseResult parsed)
    {
        var tasks = SuiteTask.In(parsed.GetRequiredValue(_x), parsed.GetValue(_tasks)?.Split(',') ?? []);
        Require.That(
            !DescribesOneDataset(parsed),
            "Each task names its own family, files and folds. Leave out the options that describe one data set."
        );
        var repeats = parsed.GetValue(_repeats) ?? 1;
        Require.Positive(repeats, "The number of repeats");

        var methods = _options.Build(parsed, NamedMethods(parsed) ?? Array.ConvertAll(UsualOnTasks, MethodCatalog.Named));
        var table = _run.Run(parsed, _terminal, () => SuiteComparison.Of(tasks, methods) with { Repeats = repeats });
        var allFailed = table is not null && !table.Rows.Any(row => row.Any(cell => cell is double));
        return allFailed ? _terminal.Fail("No task could be fitted. The table says why.", ExitCodes.BadInput) : ExitCodes.Success;
    }

    private bool DescribesOneDataset(ParseResult parsed)
    {
        var hasDataOptions = SourceOf(parsed, "", null) with { MemoryBudget = null } != new DataSource("");
        return hasDataOptions || _test.IsGiven(parsed) || parsed.GetValue(_writeFolds) is not null || parsed.GetValue(_rivals) is [_, ..];
    }
}

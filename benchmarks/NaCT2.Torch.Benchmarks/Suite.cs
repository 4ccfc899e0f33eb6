using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Benchmarks;

/// <summary>The comparison of <c>nact2 compare</c> on the suite, summed up apart for the tasks that the default was developed on and for the others.</summary>
internal static class Suite
{
    private const string Usage = "Use: suite [TASK …] [--methods A,B] [--folder DIR] [--log FILE]";

    // These had no say in the design of the default or in its tuned numbers.
    private static readonly string[] SetAside = ["bike_count", "dti_pasat", "eeg_arithmetic", "hcp_sex", "ifnb_ms", "sugar_ash"];

    public static string Folder => Path.Combine(Measure.Folder("NACT2_DATA"), "suite");

    /// <summary>Whether a task has one outcome, and so counts in the geometric means.</summary>
    public static bool IsScalar(SuiteTask task)
    {
        using var y = Npy.Load(task.PathOf("y")!);
        return task.Family != Family.Multinomial && y.dim() == 1;
    }

    public static int Run(string[] arguments)
    {
        var (names, options) = (arguments.TakeWhile(word => !word.StartsWith('-')).ToArray(), new Dictionary<string, string>());
        foreach (var pair in arguments.Skip(names.Length).Chunk(2))
        {
            Require.That(pair is ["--methods" or "--folder" or "--log", _], Usage);
            options[pair[0]] = pair[1];
        }

        var tasks = SuiteTask.In(options.GetValueOrDefault("--folder") ?? Folder, names);
        var comparison = SuiteComparison.Of(
            tasks,
            Array.ConvertAll(options.GetValueOrDefault("--methods", "na0ct2,blend").Split(','), MethodCatalog.Named)
        );
        var result = comparison.Result(
            ExperimentRunner.Run(comparison, Shard.Whole, options.GetValueOrDefault("--log"), null, default).Ordered
        );
        void Print(string name, Func<int, string> cell) =>
            Console.WriteLine($"{name,-26}{string.Concat(result.Methods.Select((_, method) => $"{cell(method),22}"))}");
        Print("over glmnet's (entries)", method => result.Methods[method]);
        foreach (var (task, name) in result.Tasks.Index())
        {
            Print(name, method => $"{result.Ratio(task, method):F3} ({result.Scores[task][method].CoreEntries:F0})");
        }

        foreach (var (group, isAside) in new[] { ("developed on", (bool?)false), ("set aside", true), ("all with one outcome", null) })
        {
            var own = tasks
                .Select(task => IsScalar(task) && SetAside.Contains(task.Name) == (isAside ?? SetAside.Contains(task.Name)))
                .Positions();
            string Summary(int method, Func<IEnumerable<double>, double> of) =>
                own.Length > 0 && own.All(task => result.Ratio(task, method) > 0)
                    ? $"{of(own.Select(task => result.Ratio(task, method)!.Value)):F3}"
                    : "";
            Console.WriteLine(group);
            Print("  geometric mean", method => Summary(method, SuiteResult.GeometricMean));
            Print("  median", method => Summary(method, SuiteResult.Median));
            Print("  worst", method => Summary(method, Enumerable.Max));
        }

        return 0;
    }
}

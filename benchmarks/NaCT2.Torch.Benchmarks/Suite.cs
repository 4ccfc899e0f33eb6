using System.Diagnostics;
using System.Globalization;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Benchmarks;

/// <summary>Nested cross-validation on a suite's own folds, against the better of cv.glmnet's ridge and lasso.</summary>
internal static class Suite
{
    private const string Usage = "Use: suite [TASK …] [--methods A,B] [--folder DIR] [--seeds N]";

    // These had no say in the design of the default or in its tuned numbers.
    private static readonly string[] SetAside = ["bike_count", "dti_pasat", "eeg_arithmetic", "hcp_sex", "ifnb_ms", "sugar_ash"];

    public static int Run(string[] arguments)
    {
        var (names, options) = (arguments.TakeWhile(word => !word.StartsWith('-')).ToArray(), new Dictionary<string, string>());
        foreach (var pair in arguments.Skip(names.Length).Chunk(2))
        {
            Require.That(pair is ["--methods" or "--folder" or "--seeds", _], Usage);
            options[pair[0]] = pair[1];
        }

        var methods = Array.ConvertAll(options.GetValueOrDefault("--methods", "na0ct2,blend").Split(','), MethodCatalog.Named);
        var seeds = int.Parse(options.GetValueOrDefault("--seeds", "1"), CultureInfo.InvariantCulture);
        var tasks = SuiteTask.In(options.GetValueOrDefault("--folder") ?? Path.Combine(Measure.Folder("NACT2_DATA"), "suite"), names);
        Console.WriteLine(
            $"{"deviance / glmnet's",-26}{string.Concat(methods.Select(method => $"{method.Method,12}{"entries",9}{"seconds",9}"))}"
        );
        var rows = tasks
            .Where(task => task.IsScalar)
            .Select(task => (task.Name, Row: Print(task.Name, Row(task, methods, seeds))))
            .ToArray();
        foreach (var (name, group) in new[] { ("developed on", (bool?)false), ("set aside", true), ("all", null) })
        {
            Summarize(
                name,
                [.. rows.Where(row => SetAside.Contains(row.Name) == (group ?? SetAside.Contains(row.Name))).Select(row => row.Row)]
            );
        }

        foreach (var task in tasks.Where(task => !task.IsScalar))
        {
            if (task.Family == Family.Multinomial)
            {
                Print(task.Name, Row(task, methods, seeds));
            }
            else
            {
                PrintOwnScores(task, methods);
            }
        }

        return 0;
    }

    private static double[] Row(SuiteTask task, TensorEstimator[] methods, int seeds) =>
        [.. methods.SelectMany(method => Score(task, method with { Family = task.Family, FillMissing = task.HasGaps }, seeds))];

    private static void Summarize(string group, double[][] rows)
    {
        (string Name, Func<double[], double> Of)[] figures =
        [
            ("geo. mean", values => Measure.GeometricMean(values)),
            ("median", Measure.Median),
            ("worst", Enumerable.Max),
        ];
        foreach (var (name, of) in rows.Length == 0 ? [] : figures)
        {
            Print($"{group}: {name}", [.. rows[0].Select((_, column) => of([.. rows.Select(row => row[column])]))]);
        }
    }

    /// <summary>Survival is scored by its concordance, and several responses each by its mean squared error over its variance.</summary>
    private static void PrintOwnScores(SuiteTask task, TensorEstimator[] methods)
    {
        using var scope = NewDisposeScope();
        var data = task.Repeats()[0];
        void Line(string name, IEnumerable<double> scores) =>
            Console.WriteLine($"  {name,-22}{string.Concat(scores.Select(score => $"{score,8:F4}"))}");
        Console.WriteLine(
            $"{task.Name}: {(task.Family == Family.Cox ? "concordance, the mean over the folds" : "mean squared error over the variance")}"
        );
        Array.ForEach(["lasso", "ridge"], penalty => Line($"glmnet's {penalty}", task.Glmnet(penalty)));
        foreach (var method in methods.Select(method => method with { Family = task.Family }))
        {
            if (task.Family == Family.Cox)
            {
                var training = data.Folds!.Read()
                    .Distinct()
                    .Select(fold => data with { Weights = data.Folds!.ne(fold), Folds = null })
                    .ToArray();
                Line(
                    method.Method,
                    [
                        method
                            .FitMany(training)
                            .Zip(training)
                            .Average(fold =>
                                fold.First.OrThrow().Score(data with { Weights = fold.Second.Weights!.logical_not() }).Concordance!.Value
                            ),
                    ]
                );
                continue;
            }

            var variances = data.Y.var(0, unbiased: false).Read();
            Line(
                $"{method.Method}, joint",
                Resampling.CrossValidate(method, data).ResponseErrors!.Zip(variances, (error, variance) => error * error / variance)
            );
            Line(
                $"{method.Method}, separate",
                data.Y.unbind(1).Zip(variances, (y, variance) => Resampling.CrossValidate(method, data with { Y = y }).Deviance / variance)
            );
        }
    }

    /// <summary>The mean deviance over the better glmnet's, the core entries that a fit to all samples keeps, and the seconds of that fit.</summary>
    private static double[] Score(SuiteTask task, TensorEstimator method, int seeds)
    {
        using var scope = NewDisposeScope();
        var repeats = task.Repeats();
        var deviance = Enumerable
            .Range(0, seeds)
            .SelectMany(seed => repeats.Select(data => Resampling.CrossValidate(method with { Seed = seed }, data).Deviance))
            .Average();
        var clock = Stopwatch.StartNew();
        using var model = method.Fit(repeats[0] with { Folds = null });
        var best = Math.Min(task.Glmnet("ridge")[0], task.Glmnet("lasso")[0]);
        return [deviance / best, model.Summary.CoreEntries - model.Summary.CoreZeros, clock.Elapsed.TotalSeconds];
    }

    private static double[] Print(string name, double[] row)
    {
        Console.WriteLine($"{name,-26}{string.Concat(row.Chunk(3).Select(own => $"{own[0],12:F3}{own[1],9:F0}{own[2],9:F2}"))}");
        return row;
    }
}

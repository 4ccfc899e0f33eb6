using System.Diagnostics;
using System.Globalization;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Benchmarks;

/// <summary>Nested cross-validation on a suite's own folds, against cv.glmnet's ridge.</summary>
internal static class Suite
{
    private const string Usage = "Use: suite [TASK …] [--methods A,B] [--folder DIR] [--seeds N]";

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
            $"{"deviance / ridge's",-20}{"glmnet's lasso",16}{string.Concat(methods.Select(method => $"{method.Method,12}{"seconds",9}"))}"
        );

        List<double[]> rows = [];
        foreach (var task in tasks.Where(task => task.IsScalar))
        {
            rows.Add(Row(task, methods, seeds));
            Print(task.Name, rows[^1]);
        }

        if (rows.Count > 0)
        {
            Print("geometric mean", [.. rows[0].Select((_, column) => Measure.GeometricMean(rows.Select(row => row[column])))]);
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
        [task.Glmnet("lasso")[0] / task.Glmnet("ridge")[0], .. methods.SelectMany(method => Score(task, method, seeds))];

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

    /// <summary>The mean deviance over the ridge's, and the seconds of one cross-validation.</summary>
    private static double[] Score(SuiteTask task, TensorEstimator method, int seeds)
    {
        using var scope = NewDisposeScope();
        var (repeats, clock) = (task.Repeats(), Stopwatch.StartNew());
        var deviance = Enumerable
            .Range(0, seeds)
            .SelectMany(seed =>
                repeats.Select(data => Resampling.CrossValidate(method with { Family = task.Family, Seed = seed }, data).Deviance)
            )
            .Average();
        return [deviance / task.Glmnet("ridge")[0], clock.Elapsed.TotalSeconds / seeds / repeats.Length];
    }

    private static void Print(string name, double[] row) =>
        Console.WriteLine(
            $"{name,-20}{row[0],16:F3}{string.Concat(row.Skip(1).Chunk(2).Select(pair => $"{pair[0],12:F3}{pair[1],9:F2}"))}"
        );
}

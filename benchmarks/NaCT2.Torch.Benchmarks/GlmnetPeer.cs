using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Benchmarks;

/// <summary>The default and the blend beside cv.glmnet's lasso, on every task of the suite and on its folds.</summary>
internal static class GlmnetPeer
{
    public static void Run(string folder)
    {
        var tool = Environment.GetEnvironmentVariable("NACT2");
        Console.WriteLine(
            $"{"seconds",-18}{"default",9}{"cv.glmnet",11}{"ratio",7}{"blend",9}{"/ default",11}{(tool is null ? "" : $"{"nact2 fit",11}{"Rscript",9}{"ratio",7}")}"
        );
        List<double[]> rows = [];
        var tasks = SuiteTask.In(Suite.Folder, []);
        foreach (var task in tasks.Where(Suite.IsScalar))
        {
            rows.Add(Times(task, folder, tool));
            Print(task.Name, rows[^1]);
        }

        Print("geometric mean", [.. rows[0].Select((_, column) => SuiteResult.GeometricMean(rows.Select(row => row[column])))]);
        Array.ForEach(Array.FindAll(tasks, task => task.Family == Family.Multinomial), task => Print(task.Name, Times(task, folder, tool)));
    }

    /// <summary>The comparison methods that glmnet's lasso is the natural peer of: N-PLS, SCAD and MCP on spectra, and the lasso on classes.</summary>
    public static void Baselines(string folder)
    {
        foreach (var task in SuiteTask.In(Suite.Folder, []).Where(task => task.Family == Family.Multinomial || task.Name == "sugar_ash"))
        {
            using var scope = NewDisposeScope();
            var data = OnFirstFolds(task);
            var theirs = Measure.Program("Rscript", ScriptArguments(task, data, folder))[0];
            foreach (var method in task.Family == Family.Multinomial ? ["lasso"] : (string[])["npls", "scad", "mcp"])
            {
                var ours = Seconds(MethodCatalog.Named(method), task, data, runs: 3);
                Console.WriteLine($"{task.Name}, {method}: {ours:F2} s, {ours / theirs:F2} times cv.glmnet's lasso ({theirs:F2} s)");
            }
        }
    }

    public static TensorDataset OnFirstFolds(SuiteTask task)
    {
        var (data, folds) = task.Load();
        return data with { Folds = Host.Upload(folds![0], CPU) };
    }

    private static bool HasGaps(TensorDataset data) => ((Tensor)data.X.Source).isnan().any().AnyTrue();

    private static double Seconds(TensorEstimator method, SuiteTask task, TensorDataset data, int runs)
    {
        var estimator = method with { Family = task.Family, FillMissing = HasGaps(data) };
        return Measure.Seconds(() => estimator.Fit(data).Dispose(), runs);
    }

    private static object[] ScriptArguments(SuiteTask task, TensorDataset data, string folder) =>
        [
            Peers.Script("glmnet.R"),
            Peers.Raw(folder, "x", ((Tensor)data.X.Source).Read()),
            Peers.Raw(folder, "y", data.Y.Read()),
            Peers.Raw(folder, "folds", data.Folds!.Read()),
            data.X.Count,
            Text.Name(task.Family),
        ];

    private static double[] Times(SuiteTask task, string folder, string? tool)
    {
        using var scope = NewDisposeScope();
        var data = OnFirstFolds(task);
        double Ours(TensorEstimator method) => Seconds(method, task, data, runs: 5);
        double ours = Ours(new Na0ct2Regression()),
            blend = Ours(new BlendRegression()),
            theirs = 0;

        var arguments = ScriptArguments(task, data, folder);
        var script = Measure.Seconds(() => theirs = Measure.Program("Rscript", arguments)[0], runs: 1);
        if (tool is null)
        {
            return [ours, theirs, ours / theirs, blend, blend / ours];
        }

        object[] fit =
        [
            "fit",
            task.PathOf("x")!,
            task.PathOf("y")!,
            "--family",
            Text.Name(task.Family),
            "--folds",
            Peers.Saved(folder, "folds.npy", data.Folds!),
            .. HasGaps(data) ? ["--fill-missing"] : (string[])[],
            "--out",
            Path.Combine(folder, "model.npz"),
        ];
        var whole = Measure.Seconds(() => Measure.Output(tool, fit), runs: 3);
        return [ours, theirs, ours / theirs, blend, blend / ours, whole, script, whole / script];
    }

    private static void Print(string name, double[] row) =>
        Console.WriteLine(
            $"{name,-18}{row[0],9:F3}{row[1],11:F3}{row[2],7:F2}{row[3],9:F3}{row[4],11:F2}{(row.Length > 5 ? $"{row[5],11:F2}{row[6],9:F2}{row[7],7:F2}" : "")}"
        );
}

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
        var tasks = SuiteTask.In(Path.Combine(Measure.Folder("NACT2_DATA"), "suite"), []);
        foreach (var task in tasks.Where(task => task.IsScalar))
        {
            rows.Add(Times(task, folder, tool));
            Print(task.Name, rows[^1]);
        }

        Print("geometric mean", [.. rows[0].Select((_, column) => Measure.GeometricMean(rows.Select(row => row[column])))]);
        Array.ForEach(Array.FindAll(tasks, task => task.Family == Family.Multinomial), task => Print(task.Name, Times(task, folder, tool)));
    }

    private static double[] Times(SuiteTask task, string folder, string? tool)
    {
        using var scope = NewDisposeScope();
        var data = task.Repeats()[0];
        double Ours(TensorEstimator method) =>
            Measure.Seconds(() => (method with { Family = task.Family, FillMissing = task.HasGaps }).Fit(data).Dispose());
        double ours = Ours(new Na0ct2Regression()),
            blend = Ours(new BlendRegression()),
            theirs = 0;

        object[] arguments =
        [
            Peers.Script("glmnet.R"),
            Peers.Raw(folder, "x", ((Tensor)data.X.Source).Read()),
            Peers.Raw(folder, "y", data.Y.Read()),
            Peers.Raw(folder, "folds", data.Folds!.Read()),
            data.X.Count,
            task.FamilyName,
        ];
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
            task.FamilyName,
            "--folds",
            Peers.Saved(folder, "folds.npy", data.Folds!),
            .. task.HasGaps ? ["--fill-missing"] : (string[])[],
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

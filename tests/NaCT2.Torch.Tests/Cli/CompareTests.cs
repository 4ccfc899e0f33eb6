using System.Text.Json;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Rivals from outside, and folders of tasks.</summary>
public class CompareTests : Scoped
{
    private const string Hostile = "=1+1<script>";

    private static JsonElement[] Rows(params string[] arguments) =>
        [.. JsonElement.Parse(Succeeds([.. arguments, "--json"])).GetProperty("rows").EnumerateArray()];

    private string[] Compare(int repeats)
    {
        var data = Simulated(Family.Gaussian, [2, 2], 30).Data;
        var y = Written("y.csv", "id,y\n" + string.Concat(data.Y.Read().Select((value, row) => $"p{row},{Text.Number(value, 17)}\n")));
        string[] compare = ["compare", Saved("x.npy", XOf(data)), y, "--methods", "glm", "--repeats", $"{repeats}"];
        Succeeds([.. compare, "--write-folds", At("folds.csv")]);
        return compare;
    }

    [SkippableTheory]
    [InlineData(1, "int(row['sample'])")]
    [InlineData(2, "'p' + row['sample']")]
    public void Least_squares_from_NumPy_on_the_written_folds_ties_with_ours(int repeats, string name)
    {
        var compare = Compare(repeats);
        Python(
            $$"""
            rows = list(csv.DictReader(open('folds.csv'))); X = np.c_[np.ones(30), np.load('x.npy').reshape(30, 4)]; y = np.loadtxt('y.csv', delimiter=',', skiprows=1, usecols=1)
            out = csv.DictWriter(open('numpy.csv', 'w'), [*rows[0], 'prediction']); out.writeheader()
            for row in reversed(rows):
                train = [int(r['sample']) for r in rows if r.get('repeat') == row.get('repeat') and r['fold'] != row['fold']]
                out.writerow({**row, 'sample': {{name}}, 'prediction': X[int(row['sample'])] @ np.linalg.lstsq(X[train], y[train], None)[0]})
            """,
            "csv"
        );
        var rows = Rows([.. compare, "--rival", At("numpy.csv")]);
        Assert.Equal("numpy", rows[1].GetProperty("method").GetString());
        Assert.Equal(rows[0].GetProperty("deviance").GetDouble(), rows[1].GetProperty("deviance").GetDouble(), 1e-10);
    }

    [Theory]
    [InlineData("\n7,", "\n77,", "no prediction for 1 samples: 7")]
    [InlineData("\n7,", "\n8,", "predicted a second time")]
    [InlineData(",0.5\n8,", ",NA\n8,", "for sample 7 is missing")]
    [InlineData("sample,", "thing,", "no column that names the samples")]
    [InlineData("sample,kept,", "sample,fold,", "Predict on the folds")]
    public void A_rival_with_gaps_or_other_folds_is_refused(string from, string to, string message)
    {
        var table = "sample,kept,prediction\n" + string.Concat(Enumerable.Range(0, 30).Select(row => $"{row},0,0.5\n"));
        var (code, _, error) = Nact2([.. Compare(1), "--rival", Written("r.csv", table.Replace(from, to))]);
        Assert.Equal(2, code);
        Assert.Contains(message, error);
    }

    [Fact]
    public void A_rivals_name_stays_text()
    {
        var table = Written("r.csv", "sample,prediction\n" + string.Concat(Enumerable.Range(0, 30).Select(row => $"{row},0\n")));
        Succeeds([.. Compare(1), "--rival", $"@x<script>={table}", "--out", At("t.csv"), "--report", At("t.html")]);
        Assert.Contains("\n'@x<script>,", File.ReadAllText(At("t.csv")));
        Assert.DoesNotContain("<script>", File.ReadAllText(At("t.html")));
    }

    private string[] Tasks()
    {
        foreach (
            var (name, family) in new[]
            {
                ("first", Family.Gaussian),
                ("second", Family.Binomial),
                ("counts", Family.Poisson),
                (OperatingSystem.IsWindows() ? "=1+1" : Hostile, Family.Gaussian),
            }
        )
        {
            var data = Simulated(family, [3, 2], 50, (ulong)name.Length).Data;
            Saved($"tasks/{name}/x.npy", XOf(data));
            Saved($"tasks/{name}/y.npy", data.Y);
            var reference = name == "first" ? """, "cv.glmnet": {"deviance": {"ridge": 2, "lasso": 0.5}}""" : "";
            Written($"tasks/{name}/meta.json", $$"""{"family": "{{Text.Name(family)}}"{{reference}} }""");
        }

        Saved("tasks/first/folds.npy", Host.Indices(Enumerable.Range(0, 100).Select(at => at % 3), CPU).view(2, 50));
        Written("tasks/broken/meta.json", "{");
        return ["compare", At("tasks"), "--methods", "ridge,npls"];
    }

    [Fact]
    public void Each_task_has_its_ratios_or_its_cause_and_the_means_are_over_the_common_tasks()
    {
        var rows = Rows([.. Tasks(), "--out", At("t.csv"), "--report", At("t.html")])
            .ToDictionary(row => row.GetProperty("task").GetString());
        double Ridge(string task) => rows[task].GetProperty("ridge").GetDouble();
        var first = new TensorDataset(Npy.Load(At("tasks/first/x.npy")), Npy.Load(At("tasks/first/y.npy")));
        var deviance = Npy.Load(At("tasks/first/folds.npy"))
            .unbind(0)
            .Average(folds => Resampling.CrossValidate(MethodCatalog.Named("ridge"), first with { Folds = folds }).Deviance);
        Assert.Equal(deviance / 0.5, Ridge("first"), 1e-12);
        Assert.Equal(Math.Cbrt(Ridge("first") * Ridge("second") * Ridge(rows.Keys.First())), Ridge("geometric mean"), 1e-12);
        Assert.Equal(3, Ridge("mean rank") + rows["mean rank"].GetProperty("npls").GetDouble(), 1e-12);
        Assert.Contains("not a JSON object", rows["broken"].GetProperty("failure").GetString());
        Assert.StartsWith("npls: npls takes numbers or classes", rows["counts"].GetProperty("failure").GetString());
        Assert.Contains("\n'=1+1", File.ReadAllText(At("t.csv")));
        Assert.DoesNotContain("<script>", File.ReadAllText(At("t.html")));
    }

    [Fact]
    public void A_run_that_was_cut_off_or_split_gives_the_same_table_and_other_data_are_noticed()
    {
        static string WithoutTimes(JsonElement[] rows) => string.Concat(rows[..^1]);
        string[] compare = Tasks(),
            logged = [.. compare, "--log", At("log.jsonl")];
        var whole = WithoutTimes(Rows(logged));
        var log = File.ReadAllText(At("log.jsonl"));
        File.WriteAllText(At("log.jsonl"), log[..^(log.Length / 3)]);
        Assert.Equal(whole, WithoutTimes(Rows(logged)));
        Array.ForEach([1, 2], shard => Succeeds([.. compare, "--shard", $"{shard}/2", "--log", At($"{shard}.jsonl")]));
        Assert.Equal(whole, WithoutTimes(Rows("merge", At("1.jsonl"), At("2.jsonl"))));
        Saved("tasks/first/y.npy", Normal(9, 50));
        Assert.Contains("task_hashes", Nact2(logged).Error);
        Assert.Contains("Each task names its own", Nact2([.. compare, "--family", "binomial"]).Error);
    }
}

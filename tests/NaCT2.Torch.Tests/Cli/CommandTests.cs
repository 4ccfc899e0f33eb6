using System.Diagnostics;
using System.Text.Json;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class CommandTests : Scoped
{
    private readonly TensorDataset _data;

    public CommandTests() => _data = Simulated(Family.Binomial, [3, 4], 120).Data;

    private string X => Saved("x.npy", XOf(_data));

    private string Y => Saved("y.npy", _data.Y);

    [Fact]
    public void Fit_predict_and_score_give_what_the_library_gives()
    {
        var groups = Cycling(120, 17);
        using var expected = new Na0ct2Regression { Family = Family.Binomial, Seed = 3 }.Fit(_data with { Groups = groups });
        Assert.Contains(
            "Cross-validated error",
            Succeeds("fit", X, Y, "--family", "binomial", "--seed", "3", "--groups", Saved("g.npy", groups), "--out", At("m.npz"))
        );
        Succeeds("predict", At("m.npz"), X, "--out", At("p.npy"));
        Succeeds("predict", At("m.npz"), X, "--out", At("p.csv"));
        AssertClose(expected.Predict(_data.X), Npy.Load(At("p.npy")), 1e-12);
        AssertClose(
            expected.Predict(_data.X).Read(),
            File.ReadLines(At("p.csv")).Skip(1).Select(line => CellValue.Number(line).Value).ToArray(),
            1e-12
        );
        Assert.Equal(expected.Score(_data).Error, Parsed("score", At("m.npz"), X, Y).GetProperty("error").GetDouble());
    }

    [Fact]
    public void Options_reach_the_estimator()
    {
        var summary = Parsed(
            "fit",
            X,
            Y,
            "--family",
            "binomial",
            "--preset",
            "published",
            "--noise-rows",
            "9",
            "--lambda",
            "2,20",
            "--window",
            "5",
            "--max-iterations",
            "12",
            "--validation-x",
            X,
            "--validation-y",
            Y
        );
        Assert.Equal(
            (12, 3, 2, 120),
            (
                summary.GetProperty("iterations").GetInt32(),
                summary.GetProperty("settings").GetProperty("free_entries").GetInt32(),
                summary.GetProperty("tuning_curve").GetArrayLength(),
                summary.GetProperty("cross_validated").GetProperty("sample_count").GetInt32()
            )
        );
    }

    [Theory]
    [InlineData("--family tweedie", "gaussian, binomial")]
    [InlineData("--method forest", "na0ct2, blend, glm")]
    [InlineData("--ranks 2,2,2", "3 ranks")]
    [InlineData("--ranks two", "whole numbers")]
    [InlineData("--noise-rows 12", "below the 12")]
    [InlineData("--seed many", "--seed")]
    [InlineData("--method glm --lambda 3", "does not apply to glm")]
    [InlineData("--method svm --family poisson", "classifier")]
    [InlineData("--groups absent.npy", "does not exist")]
    [InlineData("--memory-budget 1kB", "budget")]
    [InlineData("--shape 5,5", "12 entries")]
    [InlineData("--no-such-option", "--help")]
    public void Bad_usage_exits_with_2_and_leaves_the_old_model(string options, string cause)
    {
        var (code, output, error) = Nact2(["fit", X, Y, "--out", Written("m.npz", "old"), .. options.Split(' ')]);
        Assert.Equal((2, "", "old"), (code, output, File.ReadAllText(At("m.npz"))));
        Assert.Contains(cause, error);
        Assert.DoesNotContain("   at ", error);
    }

    [Fact]
    public void An_input_is_not_overwritten() => Assert.Contains("also an input", Nact2("fit", X, Y, "--out", X).Error);

    [Fact]
    public void Several_responses_give_a_model_each_and_one_may_fail()
    {
        var (code, output, _) = Nact2(
            "fit",
            X,
            Saved("y.npy", stack([_data.Y, _data.Y.Times(0), _data.Y.neg().Plus(1)], 1)),
            "--family",
            "binomial",
            "--method",
            "glm",
            "--out",
            At("m.npz")
        );
        Assert.Equal(2, code);
        Assert.Contains("one class", output);
        AssertClose(TensorModel.Load(At("m_0.npz")).Coefficients, -TensorModel.Load(At("m_2.npz")).Coefficients, 1e-8);
    }

    [Fact]
    public void Compare_goes_on_past_a_method_that_fails()
    {
        var rows = Parsed("compare", X, Y, "--methods", "svm,glm", "--out", At("t.csv"), "--report", At("t.html")).GetProperty("rows");
        Assert.Contains("classifier", rows[0].GetProperty("failure").GetString());
        Assert.Equal(Resampling.CrossValidate(new GlmRegression(), _data).Error, rows[1].GetProperty("error").GetDouble(), 1e-12);
        Assert.StartsWith("method,error,standard_error", File.ReadAllText(At("t.csv")));
        Assert.Contains("data:image/png", File.ReadAllText(At("t.html")));
        Assert.Equal(
            new GlmRegression().Fit(_data).Score(_data).Error,
            Parsed("compare", X, Y, "--methods", "glm", "--test-x", X, "--test-y", Y)
                .GetProperty("rows")[0]
                .GetProperty("error")
                .GetDouble(),
            1e-12
        );
    }

    [Theory]
    [InlineData("linear")]
    [InlineData("logistic")]
    [InlineData("poisson")]
    public void A_few_repeats_of_each_simulation_fail_in_no_method(string study)
    {
        var rows = Parsed("study", study, "--repeats", "2")
            .GetProperty("rows")
            .EnumerateArray()
            .ToDictionary(row => row.GetProperty("method").GetString());
        Assert.All(rows.Values, row => Assert.Equal(0, row.GetProperty("failed").GetInt32()));
        Assert.Equal(62, rows["na0ct2-published"].GetProperty("zeros").GetDouble(), 1.0);
        Assert.True(rows["na0ct2"].GetProperty("mse").GetDouble() < rows["glm"].GetProperty("mse").GetDouble() / 2);
    }

    [Fact]
    public void The_appendices_show_smoothing_and_zeros_that_follow_the_noise_rows()
    {
        var traces = Parsed("study", "convergence", "--methods", "linear-1,linear-300", "--plots", At("plots"), "--plot-format", "svg")
            .GetProperty("rows");
        Assert.True(traces[1].GetProperty("fluctuation").GetDouble() < traces[0].GetProperty("fluctuation").GetDouble() / 4);
        Assert.Contains("<svg", File.ReadAllText(At("plots/linear-raw.svg")));
        Assert.Equal(
            24,
            Parsed("study", "zeros", "--repeats", "2", "--methods", "24").GetProperty("rows")[0].GetProperty("zeros").GetDouble(),
            3.0
        );
    }

    [Fact]
    public void The_coverage_study_gives_a_share_for_gaussian_and_overdispersed_outcomes()
    {
        var rows = Parsed("study", "coverage", "--repeats", "2", "--methods", "linear,negative-binomial").GetProperty("rows");
        Assert.InRange(rows[0].GetProperty("coverage").GetDouble(), 0.8, 1);
        Assert.InRange(rows[1].GetProperty("coverage").GetDouble(), 0.3, 1);
    }

    [Theory]
    [InlineData("study")]
    [InlineData("bootstrap")]
    [InlineData("permute")]
    public void Shards_resume_and_merge_to_the_whole_run(string verb)
    {
        Succeeds("fit", X, Y, "--family", "binomial", "--method", "ridge", "--out", At("m.npz"));
        string[] command =
            verb == "study"
                ? ["study", "poisson", "--methods", "ridge,glm", "--repeats", "7"]
                : [verb, At("m.npz"), X, Y, verb == "permute" ? "--permutations" : "--draws", "7"];
        string Shard(int number, params string[] more)
        {
            Succeeds([.. command, "--shard", $"{number}/3", "--log", At($"{number}{more.Length}.jsonl"), .. more]);
            return At($"{number}{more.Length}.jsonl");
        }

        string[] logs = [Shard(1), Shard(2), Shard(3)];
        File.WriteAllBytes(logs[0], File.ReadAllBytes(logs[0])[..^20]);
        var (code, _, error) = Nact2("merge", logs[0], logs[1], logs[1], Shard(3, "--seed", "9"));
        Assert.Equal(2, code);
        Assert.All((string[])["1/3 in", "unfinished", "2/3 is repeated", "3/3 is missing", "other settings"], problem =>
            Assert.Contains(problem, error)
        );

        var kept = File.ReadAllLines(logs[0])[..^1];
        Assert.Equal(kept, File.ReadAllLines(Shard(1))[..^1]);
        static double[] Numbers(JsonElement result) =>
            [
                .. result
                    .GetProperty("rows")
                    .EnumerateArray()
                    .SelectMany(row => row.EnumerateObject())
                    .Where(cell => cell.Name != "seconds" && cell.Value.ValueKind == JsonValueKind.Number)
                    .Select(cell => cell.Value.GetDouble()),
            ];
        AssertClose(Numbers(Parsed(command)), Numbers(Parsed(["merge", .. logs.Reverse()])), 1e-9);
    }

    [SkippableFact]
    public void A_signal_stops_a_fit_and_leaves_no_file()
    {
        var kill = OnPath("kill");
        string[] arguments =
        [
            Path.Combine(AppContext.BaseDirectory, "nact2.dll"),
            "fit",
            X,
            Y,
            "--preset",
            "printed",
            "--loss-tolerance",
            "0",
            "--max-iterations",
            "100000000",
            "--out",
            At("m.npz"),
        ];
        using var process = Process.Start(new ProcessStartInfo("dotnet", arguments) { RedirectStandardError = true });
        try
        {
            // The note on a 0/1 response comes just before the fit. A dataset in the background ignores SIGINT; SIGTERM takes the same path.
            Assert.StartsWith("Note", process.StandardError.ReadLine());
            Run(kill, "-TERM", $"{process.Id}");
            Assert.True(process.WaitForExit(60_000));
            Assert.Equal(1, process.ExitCode);
            Assert.Contains("Stopped", process.StandardError.ReadToEnd());
            Assert.Empty(Directory.GetFiles(Folder, "m.*"));
        }
        finally
        {
            process.Kill();
        }
    }

    private static JsonElement Parsed(params string[] arguments) => JsonDocument.Parse(Succeeds([.. arguments, "--json"])).RootElement;
}

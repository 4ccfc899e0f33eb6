using System.Text.Json;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>The commands that use a model's held-out predictions and its pattern.</summary>
public class HeldOutCommandTests : Scoped
{
    private string X => At("x.npy");

    private string Model => At("m.npz");

    [Theory]
    [InlineData(Family.Poisson, false, "prediction,lower,upper", 3)]
    [InlineData(Family.Gaussian, true, "a,b,lower_a,lower_b,upper_a,upper_b", 6)]
    [InlineData(Family.Binomial, false, "prediction,labels", 3)]
    [InlineData(Family.Multinomial, false, "prediction,probability_0,probability_1,probability_2,labels", 6)]
    public void An_interval_adds_its_columns(Family family, bool joint, string header, int numbers)
    {
        var data = Outcomes.Of(family, [2, 3], 60, joint);
        var y = joint
            ? Written("y.csv", "a,b\n" + string.Concat(data.Y.ReadRows().Select(row => $"{row[0]},{row[1]}\n")))
            : Saved("y.npy", data.Y);
        Succeeds([
            "fit",
            Saved("x.npy", XOf(data)),
            y,
            "--family",
            Text.Name(family),
            "--out",
            Model,
            .. joint ? ["--joint"] : (string[])[],
        ]);
        var lines = Succeeds("predict", Model, X, "--interval", "0.9").Trim().Split('\n', StringSplitOptions.TrimEntries);
        Assert.Equal((header, 61), (lines[0], lines.Length));

        var json = JsonElement.Parse(Succeeds("predict", Model, X, "--interval", "0.9", "--json", "--out", At("p.npy")));
        var (array, expected) = (Npy.Load(At("p.npy")), TensorModel.Load(Model).PredictInterval(XOf(data)));
        Assert.Equal([60, numbers], array.shape);
        Assert.Equal((expected.Upper ?? expected.Classes).view(60, -1).select(1, -1).Read(), array.select(1, -1).Read());
        Assert.Equal(60, json.GetProperty(expected.Upper is null ? "labels" : "upper").GetArrayLength());
        Assert.Equal(expected.Classes?.sum().Read()[0] ?? 60, lines.Skip(1).Sum(line => line.Split('|').Length));
    }

    [Theory]
    [InlineData("--method glm", true)]
    [InlineData("--preset published --max-iterations 20", false)]
    [InlineData("--preset published --max-iterations 20 --cross-validate", true)]
    public void A_fit_that_tunes_nothing_is_cross_validated_if_that_is_cheap_or_asked_for(string options, bool hasHeldOut)
    {
        var (data, _) = Simulated(Family.Gaussian, [2, 2], 60);
        Succeeds(["fit", Saved("x.npy", XOf(data)), Saved("y.npy", data.Y), "--out", Model, .. options.Split(' ')]);
        var (code, _, error) = Nact2("predict", Model, X, "--interval", "0.9");
        Assert.Equal((hasHeldOut ? 0 : 2, !hasHeldOut), (code, error.Contains("--cross-validate")));
    }

    [Fact]
    public void The_pattern_is_exported_as_an_array_or_a_table()
    {
        var (data, _) = Simulated(Family.Gaussian, [2, 2], 60);
        Succeeds("fit", Saved("x.npy", XOf(data)), Saved("y.npy", data.Y), "--out", Model);
        Succeeds("export", Model, "--map", "pattern", "--out", At("p.npy"));
        Succeeds("export", Model, "--map", "pattern", "--out", At("p.csv"));
        var pattern = TensorModel.Load(Model).Pattern.Read();
        Assert.Equal(pattern, Npy.Load(At("p.npy")).Read());
        Assert.Equal(["index_0,index_1,pattern", $"0,0,{pattern[0]}"], File.ReadLines(At("p.csv")).Take(2));
    }

    [Fact]
    public void A_model_of_an_earlier_release_asks_to_be_refitted_for_what_it_lacks()
    {
        string old = InRepository("tests/NaCT2.Torch.Tests/Fixtures/format-1-na0ct2.npz"),
            x = InRepository("data/digits_x.npy");
        Assert.All(
            [Nact2("predict", old, x, "--interval", "0.9"), Nact2("export", old, "--map", "pattern", "--out", At("p.npy"))],
            result => Assert.Equal((2, true), (result.Code, result.Error.Contains("earlier release. Refit")))
        );
        Succeeds("export", old, "--out", At("m.onnx"));
        Succeeds("report", old, x, InRepository("data/digits_y.npy"), "--out", At("r.html"));
        Assert.All(["earlier release. Refit", "ROC curve (training data)"], text => Assert.Contains(text, File.ReadAllText(At("r.html"))));
    }

    [Fact]
    public void A_log_of_format_1_opens_and_goes_on_as_it_began()
    {
        static string Fixture(string name) => InRepository($"tests/NaCT2.Torch.Tests/Fixtures/{name}");
        File.WriteAllLines(At("cut.jsonl"), File.ReadLines(Fixture("log-1-bootstrap.jsonl")).SkipLast(1));
        Succeeds("merge", Fixture("log-1-bootstrap.jsonl"), "--out", At("merged.csv"));
        Succeeds(
            "bootstrap",
            Fixture("format-1-na0ct2.npz"),
            InRepository("data/digits_x.npy"),
            InRepository("data/digits_y.npy"),
            "--draws",
            "3",
            "--log",
            At("cut.jsonl"),
            "--out",
            At("resumed.csv")
        );

        // The first row, as the release that wrote the log gave it.
        double[] expected = [2, 3, -0.4868423012901807, 0.09142314626865675, -0.6660283753300853, -0.307656227250276, 1];
        Assert.All(["merged.csv", "resumed.csv"], name =>
            AssertClose(expected, [.. File.ReadAllLines(At(name))[1].Split(',').Select(double.Parse)], 1e-3)
        );
    }
}

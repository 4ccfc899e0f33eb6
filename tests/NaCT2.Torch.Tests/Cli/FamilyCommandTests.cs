using System.Text.Json;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class FamilyCommandTests : Scoped
{
    private string X => Saved("x.npy", Given("x", 80, 2, 3));

    [Fact]
    public void Three_labels_are_classes_in_every_command()
    {
        string[] names = ["AD", "CN", "MCI"];
        string y = Written("y.csv", "diagnosis\n" + string.Concat(Expected("y multinomial").Select(code => names[(int)code] + "\n"))),
            model = At("m.npz");
        Assert.Contains(
            "multinomial (AD, CN, MCI)",
            Succeeds(
                "fit",
                X,
                y,
                "--method",
                "glm",
                "--weights",
                Saved("w.npy", Given("w")),
                "--covariates",
                Saved("z.npy", Given("z")),
                "--out",
                model
            )
        );
        var lines = Succeeds("predict", model, X, "--covariates", At("z.npy")).Split('\n', StringSplitOptions.TrimEntries);
        Assert.Equal("prediction,probability_AD,probability_CN,probability_MCI", lines[0]);
        Assert.Equal(names[Given("multinom")[..3].argmax().item<long>()], lines[1].Split(',')[0]);
        AssertClose(
            Expected("multinom")[..3],
            [.. lines[1].Split(',')[1..].Select(cell => JsonSerializer.Deserialize<double>(cell))],
            1e-6
        );

        Succeeds("fit", X, y, "--out", model);
        Assert.Matches("(?s)Balanced error.*Confusion matrix.*MCI", Succeeds("score", model, X, y));
        Assert.Contains(
            "has not seen the label 'FTD'",
            Nact2("score", model, X, Written("other.csv", File.ReadAllText(y).Replace("MCI", "FTD"))).Error
        );
        Succeeds("bootstrap", model, X, y, "--draws", "3", "--log", At("b.jsonl"));
        Succeeds("report", model, X, y, "--bootstrap", At("b.jsonl"), "--out", At("r.html"));
        Assert.Matches("(?s)Coefficients: MCI.*Confusion matrix.*Standard errors: AD", File.ReadAllText(At("r.html")));
        Succeeds("export", model, "--out", At("b.npy"));
        Assert.Equal([3, 2, 3], Npy.Load(At("b.npy")).shape);
        Succeeds("export", model, "--out", At("b.csv"));
        Assert.StartsWith("MCI,1,2,", File.ReadAllLines(At("b.csv"))[^1]);
        Assert.Equal(
            9,
            JsonElement
                .Parse(Succeeds("compare", X, y, "--json"))
                .GetProperty("rows")
                .EnumerateArray()
                .Count(row => row.GetProperty("deviance").GetDouble() > 0)
        );
    }

    [Fact]
    public void Numbers_are_classes_when_the_family_says_so() =>
        Assert.Contains(
            "multinomial (5, 10, 15)",
            Succeeds("fit", X, Saved("y.npy", Given("y multinomial").Plus(1).Times(5)), "--family", "multinomial", "--method", "ridge")
        );

    [Fact]
    public void Events_may_be_words_and_survival_comes_at_the_given_times()
    {
        var rows = Expected("tied time").Zip(Expected("event"), (time, ended) => $"{time},{(ended > 0 ? "Dead" : "censored")}\n");
        string y = Written("y.csv", "months,status\n" + string.Concat(rows)),
            z = Saved("z.npy", Given("z")),
            model = At("m.npz");
        Assert.Contains(
            "concordance",
            Succeeds(
                "fit",
                X,
                y,
                "--family",
                "cox",
                "--method",
                "glm",
                "--weights",
                Saved("w.npy", Given("w")),
                "--covariates",
                z,
                "--out",
                model
            )
        );
        Succeeds("predict", model, X, "--covariates", z, "--times", "0.5,1,2.5,7", "--out", At("p.npy"));
        AssertClose(Given("survfit"), Npy.Load(At("p.npy"))[..3, 1..], 1e-6);
        Succeeds("report", model, X, y, "--covariates", z, "--out", At("r.html"));
        Assert.Contains("Survival by thirds of risk", File.ReadAllText(At("r.html")));
        Assert.Contains("the time is 'months'", Succeeds("fit", X, y + ":status,months", "--family", "cox"));
    }

    [Fact]
    public void Joint_responses_are_one_model_and_meet_it_by_name()
    {
        var rows = Expected("y gaussian").Zip(Expected("y gamma"), (first, second) => FormattableString.Invariant($"{first},{second}\n"));
        string y = Written("y.csv", "height,cost\n" + string.Concat(rows)),
            model = At("m.npz");
        Assert.Contains("jointly (height, cost)", Succeeds("fit", X, y, "--joint", "--out", model));
        Assert.StartsWith("height,cost", Succeeds("predict", model, X));
        Assert.Equal(Succeeds("score", model, X, y), Succeeds("score", model, X, y + ":cost,height"));
        Assert.Contains("2 responses", Succeeds("fit", X, y));
    }
}

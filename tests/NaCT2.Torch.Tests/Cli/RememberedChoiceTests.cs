using System.Text.Json;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>What a model remembers of how its data were chosen.</summary>
public class RememberedChoiceTests : Scoped
{
    private string X => At("x.npy");

    private string Y => At("y.csv");

    private string Model => At("m.npz");

    private void Fit(string column, params string[] options)
    {
        var x = Normal(1, 60, 2, 2);
        Saved("x.npy", x);
        var signal = x.flatten(1).sum(1).Read();
        Written(
            "y.csv",
            "y,shown,site,pair,w,days\n"
                + string.Concat(
                    signal.Select(
                        (value, row) =>
                            $"{Text.Number(value, 9)},{"abc"[row % 3]},{(row < 36 ? "north" : "south")},g{row / 2},{1 + (row % 2)},{row % 5}\n"
                    )
                )
        );
        Succeeds(["fit", X, $"{Y}:{column}", "--method", "ridge", "--penalty", "0.1", "--out", Model, .. options]);
    }

    private long Scored(params string[] options) =>
        JsonElement.Parse(Succeeds(["score", Model, X, Y, "--json", .. options])).GetProperty("sample_count").GetInt64();

    [Fact]
    public void Scoring_takes_the_models_column_labels_and_rows_unless_told_otherwise()
    {
        Fit("shown", "--keep", "a,b", "--where", "site=north");
        Assert.Equal((24, 16), (Scored(), Scored("--where", "site=south")));
        Assert.Contains("--all-rows", Nact2("score", Model, X, Y).Error);
        Assert.Equal(61, Succeeds("predict", Model, X).Split('\n', StringSplitOptions.RemoveEmptyEntries).Length);
        Fit("y", "--where", "site=north");
        Assert.Equal((36, 60), (Scored(), Scored("--all-rows")));
    }

    [Theory]
    [InlineData("bootstrap", "--draws")]
    [InlineData("permute", "--permutations")]
    public void A_refit_recalls_rows_groups_weights_and_offset(string command, string count)
    {
        string[] options = ["--where", "site=north", "--groups", "pair", "--weights", Y + ":w", "--offset", "days"];
        Fit("y", options);
        Assert.Equal(Succeeds([command, Model, X, Y + ":y", count, "4", .. options]), Succeeds(command, Model, X, Y, count, "4"));
        Assert.DoesNotContain(Folder, System.Text.Encoding.Latin1.GetString(File.ReadAllBytes(Model)));
    }

    [Theory]
    [InlineData("bootstrap")]
    [InlineData("permute")]
    public void Other_data_are_noticed_even_by_a_model_that_explains_nothing(string command)
    {
        var (x, y) = (Normal(1, 200, 2), Normal(2, 200));
        Succeeds("fit", Saved("x.npy", x), Saved("y.npy", y), "--method", "ridge", "--penalty", "1000", "--out", Model);
        foreach (var (otherX, otherY) in new[] { (Normal(3, 200, 2), y), (x, y.flip(0)), (x, y.neg().Plus(2 * y.mean().Read()[0])) })
        {
            Assert.Contains("not the data", Nact2(command, Model, Saved("x2.npy", otherX), Saved("y2.npy", otherY)).Error);
        }

        Succeeds(
            command,
            Model,
            Saved("x2.npy", x.flip(0)),
            Saved("y2.npy", y.flip(0)),
            command == "permute" ? "--permutations" : "--draws",
            "2"
        );
    }
}

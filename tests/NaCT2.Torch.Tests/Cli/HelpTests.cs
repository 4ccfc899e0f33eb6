namespace NaCT2.Torch.Tests;

public class HelpTests : Scoped
{
    [Fact]
    public void Help_for_fit_begins_with_a_few_options_and_has_the_rest_under_headings()
    {
        var sections = Succeeds("fit", "--help").ReplaceLineEndings("\n").Split("\n\n");
        int[] counts = [.. sections.Select(section => section.Split("\n  --").Length - 1).Where(count => count > 0)];
        Assert.InRange(counts[0], 4, 8);
        Assert.InRange(counts.Max(), 4, 15);
        Assert.InRange(counts.Sum(), 56, 72);
    }

    [Fact]
    public void An_option_that_a_command_does_not_use_is_not_listed_and_still_accepted()
    {
        var help = Succeeds("predict", "--help");
        Assert.All(["--groups", "--weights", "--folds", "--positive", "--keep"], option => Assert.DoesNotContain(option, help));
        string model = InRepository("tests/NaCT2.Torch.Tests/Fixtures/format-1-na0ct2.npz"),
            x = InRepository("data/digits_x.npy"),
            y = InRepository("data/digits_y.npy");
        Assert.Equal(
            Succeeds("predict", model, x),
            Succeeds("predict", model, x, "--groups", y, "--weights", y, "--folds", y, "--positive", "1")
        );
    }

    [Fact]
    public void Help_ends_with_examples() =>
        Assert.All(
            (string[])
                [
                    "fit",
                    "predict",
                    "score",
                    "report",
                    "export",
                    "compare",
                    "bootstrap",
                    "permute",
                    "study",
                    "merge",
                    "prepare faces",
                    "prepare clips",
                ],
            verb => Assert.Contains($"Examples:{Environment.NewLine}  nact2 {verb} ", Succeeds([.. verb.Split(' '), "--help"]))
        );
}

using System.Text.RegularExpressions;

namespace NaCT2.Torch.Tests;

public class TutorialTests : Scoped
{
    private static string[] Lines(string text) => text.Split('\n', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries);

    /// <summary>A line without its figures, which vary with the machine's speed and rounding.</summary>
    private static string Words(string line) => Regex.Replace(line, @"-?[0-9][0-9.E-]*|\s", "");

    [Fact]
    public void Its_commands_run_and_give_what_it_shows()
    {
        var page = File.ReadAllText(InRepository("docs/tutorial.md"));
        string InFolder(string word) =>
            word.StartsWith("data/", StringComparison.Ordinal) ? InRepository(word)
            : word.Contains('.') || word == "plots" ? At(word)
            : word;

        var (command, output) = (Array.Empty<string>(), "");
        foreach (Match block in Regex.Matches(page, "```(sh|text|csv)\n(.*?)```", RegexOptions.Singleline))
        {
            var (kind, text) = (block.Groups[1].Value, block.Groups[2].Value);
            if (kind == "sh")
            {
                command = [.. text.Trim().Split(' ').Skip(1).Select(InFolder)];
                output = Succeeds(command).Replace(Folder + Path.DirectorySeparatorChar, "");
                continue;
            }

            var given = Lines(kind == "csv" ? File.ReadAllText(command[^1]) : output).Select(Words).ToArray();
            Assert.All(Lines(text), line => Assert.Contains(Words(line), given));
        }

        Assert.All(Regex.Matches(page, @"`([a-z0-9-]+\.png)`"), plot => Assert.True(File.Exists(At($"plots/{plot.Groups[1]}"))));
        using var model = TensorModel.Load(At("digits.npz"));
        Assert.Equal(5, model.Components.Count);
        Assert.Equal(0.79, model.Components[0].Share, 0.01);
        Assert.Equal(0.014, model.Summary.CrossValidated.Error, 0.003);
        Assert.Equal(357, File.ReadAllLines(At("predictions.csv")).Length);
    }
}

using System.Text.Json;
using System.Text.RegularExpressions;
using NaCT2.Torch.Cli;

namespace NaCT2.Torch.Tests;

/// <summary>A library's message names an option, and the command line shows its flag.</summary>
public partial class OptionNameTests : Scoped
{
    private static readonly string[] Libraries = ["NaCT2.Torch", "NaCT2.Torch.Data", "NaCT2.Torch.Reports", "NaCT2.Torch.Studies"];

    [Theory]
    [InlineData("Give `Groups` or `FoldCount`.", "Give --groups or --fold-count.")]
    [InlineData("`Grid = [20, 20]`", "--grid 20,20")]
    [InlineData("`Scaling = PerEntry`, `Scaling = Scaling.None`", "--scaling per-entry, --scaling none")]
    [InlineData("`PositiveLabel = \"Dead, of disease\"`", "--positive Dead, of disease")]
    [InlineData("`Fences = false`, `Groups = null`", "--no-fences, --scheme samples")]
    [InlineData("`SampleAxis = -1` or `SampleAxis = 1`", "--sample-axis last or --sample-axis 1")]
    [InlineData("The label 'it`s' and `Unknown` stay; `Time` does not.", "The label 'it`s' and `Unknown` stay; --time does not.")]
    public void An_option_in_backticks_becomes_its_flag(string message, string expected) =>
        Assert.Equal(expected, OptionFlags.Rewrite(message));

    [Fact]
    public void Every_flag_that_an_option_becomes_is_in_some_commands_help()
    {
        string[] commands = ["fit", "compare", "predict", "score", "export", "bootstrap", "permute"];
        var listed = commands.SelectMany(command => Flag().Matches(Succeeds(command, "--help"))).Select(flag => flag.Value).ToHashSet();
        Assert.All(OptionFlags.All, phrase => Assert.Contains(Flag().Match(phrase).Value, listed));
    }

    [Fact]
    public void Every_option_of_an_estimator_has_a_flag()
    {
        var options = MethodCatalog
            .All.SelectMany(method => method.GetType().GetProperties())
            .Where(property => property.SetMethod?.IsPublic == true)
            .Select(property => property.Name);

        // The regularizer is a part of the method's name.
        Assert.All(
            options.Except(["Regularizer"]),
            name => Assert.NotNull(OptionFlags.FlagFor(name) ?? OptionFlags.FlagFor($"{name} = false"))
        );
    }

    [Fact]
    public void No_library_names_a_flag() => Assert.DoesNotContain(CodeOf(Libraries), line => Flag().IsMatch(line));

    [Fact]
    public void Every_option_that_a_library_names_has_a_flag()
    {
        var lines = CodeOf(Libraries).Select(line => Interpolation().Replace(line, "1").Replace("\\\"", "\"", StringComparison.Ordinal));
        var options = lines.SelectMany(line => InBackticks().Matches(line)).Select(match => match.Groups[1].Value).ToArray();
        Assert.NotEmpty(options);
        Assert.DoesNotContain(options, option => OptionFlags.FlagFor(option) is null);
    }

    [Fact]
    public void No_code_goes_by_the_words_of_a_warning_or_a_note() =>
        Assert.DoesNotContain(
            CodeOf("NaCT2.Torch.Data", "NaCT2.Torch.Reports", "NaCT2.Torch.Studies", "NaCT2.Torch.Cli"),
            line => SearchOfMessage().IsMatch(line)
        );

    [Fact]
    public void An_error_names_the_option_in_a_program_and_the_flag_on_the_command_line()
    {
        var x = Saved("x.npy", Normal(1, 4, 2));
        var y = Written("y.csv", "y\n1\nNA\n3\n4\n");

        AssertRefused(() => new DataSource(x, y).Load(), "(`DropMissing`)");
        Assert.Contains("(--drop-missing)", Nact2("fit", x, y).Error);
    }

    [Fact]
    public void A_label_that_looks_like_an_option_stays_as_it_is()
    {
        var x = Saved("x.npy", Normal(1, 30, 2, 2));
        var y = Written("y.csv", "y\n" + string.Concat(Enumerable.Repeat("`Groups`\nother\n", 15)));

        var summary = JsonElement.Parse(Succeeds("fit", x, y, "--method", "ridge", "--json"));

        Assert.Equal("`Groups`", summary.GetProperty("class_labels")[0].GetString());
    }

    /// <summary>The lines of the projects' sources, without comments.</summary>
    private static IEnumerable<string> CodeOf(params string[] projects) =>
        projects
            .SelectMany(project => Directory.EnumerateFiles(InRepository($"src/{project}"), "*.cs", SearchOption.AllDirectories))
            .Where(path => !path.Split(Path.DirectorySeparatorChar).Contains("obj"))
            .SelectMany(File.ReadLines)
            .Where(line => !line.TrimStart().StartsWith("//", StringComparison.Ordinal));

    [GeneratedRegex(@"(?<=^|[\s""(])--[a-z][a-z0-9-]+")]
    private static partial Regex Flag();

    [GeneratedRegex(@"(?<=`[A-Z]\w* = [^`]*)\{[^{}]*\}")]
    private static partial Regex Interpolation();

    [GeneratedRegex("`([A-Z][^`]*)`")]
    private static partial Regex InBackticks();

    [GeneratedRegex(@"(?i:message|warning|note|failure|problem)s?[!?]?\.(Contains|StartsWith|EndsWith|IndexOf)\(")]
    private static partial Regex SearchOfMessage();
}

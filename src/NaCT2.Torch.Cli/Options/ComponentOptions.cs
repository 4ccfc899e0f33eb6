using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>How many of a model's components are shown, and what their modes are called.</summary>
internal sealed class ComponentOptions(Verb verb, string usualCount)
{
    private readonly Option<int?> _count = verb.Option<int?>(
        "--components",
        $"How many of the leading components to show. The default is {usualCount}.",
        "N"
    );
    private readonly Option<string?> _modes = ModesOption(verb, Topic.Main);

    public static Option<string?> ModesOption(Verb verb, Topic topic) =>
        verb.Option<string?>(
            "--modes",
            "The names of a sample's modes, by which the components are labelled and drawn.",
            "channel,time",
            topic
        );

    public static string[]? Modes(ParseResult parsed, Option<string?> option) =>
        parsed.GetValue(option)?.Split(',', StringSplitOptions.TrimEntries);

    public int? Count(ParseResult parsed)
    {
        var count = parsed.GetValue(_count);
        Require.That(count is null or > 0, $"--components is {count}. Give 1 or more.");
        return count;
    }

    /// <summary>The model, with the names that are given now in place of those that it was fitted with.</summary>
    public StoredModel WithModeNames(ParseResult parsed, StoredModel model)
    {
        var names = Modes(parsed, _modes);
        Require.ModeNames(names, model.SampleShape);
        return names is null ? model : model with { Summary = model.Summary with { ModeNames = names } };
    }
}

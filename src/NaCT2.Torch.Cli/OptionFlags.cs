using System.Collections.Frozen;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace NaCT2.Torch.Cli;

/// <summary>Rewrites the options that a library's message names as this program's flags.</summary>
/// <remarks>
/// A library puts an option in backticks, alone or with a value as C# writes it. So <c>`Groups`</c> becomes <c>--groups</c>,
/// and <c>`Grid = [32, 32, 32]`</c> becomes <c>--grid 32,32,32</c>. Any other text in backticks stays as it is.
/// </remarks>
internal static partial class OptionFlags
{
    /// <summary>The options whose flag has their name, in lower case and with hyphens, and takes the same value.</summary>
    private static readonly FrozenSet<string> SameNames =
    [
        "CoefficientTolerance",
        "Components",
        "Concavity",
        "Cost",
        "Covariates",
        "Device",
        "Draws",
        "Encoding",
        "Entry",
        "ExpectedSize",
        "Exponent",
        "Factored",
        "Family",
        "FoldCount",
        "Folds",
        "FreeEntries",
        "Gamma",
        "Gap",
        "Grid",
        "Groups",
        "Keep",
        "Lambda",
        "Level",
        "LossTolerance",
        "Mask",
        "MaxIterations",
        "MemoryBudget",
        "NoiseResponse",
        "NoiseRows",
        "Offset",
        "Penalty",
        "Preset",
        "Prior",
        "PriorWeight",
        "Ranks",
        "Repeats",
        "Restarts",
        "RidgeShare",
        "SampleAxis",
        "Scaling",
        "Seed",
        "Shape",
        "Start",
        "Strata",
        "Theta",
        "Time",
        "Tuning",
        "Weights",
        "Where",
        "Window",
        "WindowKind",
        "ZeroThreshold",
    ];

    /// <summary>The options whose flag has another name, and takes the same value.</summary>
    private static readonly FrozenDictionary<string, string> OtherNames = new Dictionary<string, string>
    {
        ["L1Ratio"] = "--l1-ratio",
        ["LambdaGrid"] = "--lambda",
        ["ModeNames"] = "--modes",
        ["PositiveLabel"] = "--positive",
        ["Rank"] = "--ranks",
        ["RanksGrid"] = "--ranks",
    }.ToFrozenDictionary();

    /// <summary>Switches, methods, and values that the command line spells in a way of its own. Each is matched as a whole.</summary>
    private static readonly FrozenDictionary<string, string> Phrases = new Dictionary<string, string>
    {
        ["BootstrapExperiment.Result"] = "nact2 export --bootstrap",
        ["Colour"] = "--colour",
        ["DropMissing"] = "--drop-missing",
        ["ExperimentRunner.Run"] = "--log",
        ["Factored = false"] = "--factored false",
        ["Factored = true"] = "--factored true",
        ["Fences = false"] = "--no-fences",
        ["Fences = true"] = "--fences",
        ["FillMissing"] = "--fill-missing",
        ["FortranOrder"] = "--order f",
        ["Groups = null"] = "--scheme samples",
        ["Header = true"] = "--header",
        ["Intercept = false"] = "--no-intercept",
        ["Intercept = true"] = "--intercept",
        ["Joint"] = "--joint",
        ["Keep = [], Where = []"] = "--all-rows",
        ["MethodComparison.Folds"] = "--write-folds",
        ["PredictSurvival"] = "--times",
        ["Resampling.WithHeldOut"] = "--cross-validate",
        ["SampleAxis = -1"] = "--sample-axis last",
        ["SampleAxis = 0"] = "--sample-axis first",
        ["ShuffleScheme.BetweenGroups"] = "--scheme between-groups",
        ["ShuffleScheme.Samples"] = "--scheme samples",
        ["ShuffleScheme.WithinGroups"] = "--scheme within-groups",
    }.ToFrozenDictionary();

    /// <summary>All that an option can be turned into, without values.</summary>
    public static IEnumerable<string> All => [.. SameNames.Select(AsFlag), .. OtherNames.Values, .. Phrases.Values];

    /// <summary>The message with a flag in the place of each option that it names.</summary>
    public static string Rewrite(string message) =>
        InBackticks().Replace(message, match => FlagFor(match.Groups["option"].Value) ?? match.Value);

    /// <summary>The flag, with any value, for what stands between two backticks. Null if that is no option.</summary>
    public static string? FlagFor(string option)
    {
        if (Phrases.TryGetValue(option, out var phrase))
        {
            return phrase;
        }

        var nameAndValue = option.Split(" = ", 2);
        var name = nameAndValue[0];
        var flag = SameNames.Contains(name) ? AsFlag(name) : OtherNames.GetValueOrDefault(name);
        if (flag is null || nameAndValue.Length == 1)
        {
            return flag;
        }

        var value = AsTyped(nameAndValue[1]);
        return value is null ? null : $"{flag} {value}";
    }

    private static string AsFlag(string name) => $"--{JsonNamingPolicy.KebabCaseLower.ConvertName(name)}";

    /// <summary>A value of C# as it is typed after a flag. Null for one that no flag takes.</summary>
    private static string? AsTyped(string value) =>
        value switch
        {
            "" or "null" or "true" or "false" => null,
            ['"', .. var text, '"'] => text,
            ['[', .. var items, ']'] => string.Join(',', items.Split(',', StringSplitOptions.TrimEntries)),
            [>= 'A' and <= 'Z', ..] => JsonNamingPolicy.KebabCaseLower.ConvertName(value.Split('.')[^1]),
            _ => value,
        };

    // An option begins with a capital, so a stray backtick in a user's label does not pair with that of a later option.
    [GeneratedRegex(@"`(?<option>[A-Z][A-Za-z0-9.]*( = [^`]*)?)`")]
    private static partial Regex InBackticks();
}

using System.Globalization;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>Parses the values of options, with errors that say what is expected.</summary>
internal static class Values
{
    /// <summary>An enum's members as help shows them: <c>none|per-entry|per-sample</c>.</summary>
    public static string Choices<T>()
        where T : struct, Enum => string.Join('|', NamesOf<T>());

    public static T? Choice<T>(this ParseResult parsed, Option<string?> option)
        where T : struct, Enum => parsed.GetValue(option) is { } text ? Choice<T>(text, option.Name) : null;

    public static T Choice<T>(string text, string option)
        where T : struct, Enum
    {
        foreach (var value in Enum.GetValues<T>())
        {
            if (Text.Name(value).Equals(text, StringComparison.OrdinalIgnoreCase))
            {
                return value;
            }
        }

        throw new ArgumentException($"{option} is '{text}'. Use one of: {string.Join(", ", NamesOf<T>())}.");
    }

    /// <summary>True under the flag <paramref name="yes"/>, false under <paramref name="no"/>, and null under neither.</summary>
    public static bool? Either(this ParseResult parsed, Option<bool> yes, Option<bool> no)
    {
        if (parsed.GetValue(yes))
        {
            return true;
        }

        return parsed.GetValue(no) ? false : null;
    }

    /// <summary>Whole numbers, as in 4,4,4 or 4x4x4.</summary>
    public static long[] Sizes(string text, string option)
    {
        long Parse(string part) =>
            int.TryParse(part, CultureInfo.InvariantCulture, out var size)
                ? size
                : throw new ArgumentException($"{option} is '{text}'. Give whole numbers separated by commas, as in 4,4,4.");

        return Array.ConvertAll(text.Split([',', 'x', '×']), Parse);
    }

    public static double[] Numbers(string text, string option)
    {
        double Parse(string part) =>
            Number(part) ?? throw new ArgumentException($"{option} is '{text}'. Give a number, or several separated by commas.");

        return Array.ConvertAll(text.Split(','), Parse);
    }

    /// <summary>Names that commas or spaces separate, each once.</summary>
    public static string[] Names(string[]? words)
    {
        var names = string.Join(',', words ?? []).Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);
        return [.. names.Distinct()];
    }

    /// <summary>A size such as 500MB, 4G or 2GiB.</summary>
    public static long? Bytes(string? text, string option)
    {
        if (text is null)
        {
            return null;
        }

        var withPrefix = text.ToUpperInvariant().TrimEnd('B').TrimEnd('I');
        var power = withPrefix.Length == 0 ? 0 : "KMGT".IndexOf(withPrefix[^1], StringComparison.Ordinal) + 1;
        var number = Number(power == 0 ? withPrefix : withPrefix[..^1]);
        Require.That(number > 0, $"{option} is '{text}'. Give a size such as 500MB or 4GB.");

        var kilo = text.Contains('i', StringComparison.OrdinalIgnoreCase) ? 1024 : 1000;
        return (long)(number.Value * Math.Pow(kilo, power));
    }

    public static double? Number(string text) =>
        double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var number) ? number : null;

    private static IEnumerable<string> NamesOf<T>()
        where T : struct, Enum => Enum.GetValues<T>().Select(value => Text.Name(value));
}

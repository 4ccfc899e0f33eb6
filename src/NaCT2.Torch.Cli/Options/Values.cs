using System.Globalization;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>Parses the values of options, with errors that say what is expected.</summary>
internal static class Values
{
    public static string Choices<T>()
        where T : struct, Enum => string.Join('|', Enum.GetValues<T>().Select(value => Text.Name(value)));

    public static T? Choice<T>(this ParseResult parsed, Option<string?> option)
        where T : struct, Enum => parsed.GetValue(option) is { } text ? Choice<T>(text, option.Name) : null;

    public static T Choice<T>(string text, string option)
        where T : struct, Enum =>
        Enum.GetValues<T>().Cast<T?>().FirstOrDefault(value => Text.Name(value!).Equals(text, StringComparison.OrdinalIgnoreCase))
        ?? throw new ArgumentException($"{option} is '{text}'. Use one of: {Choices<T>().Replace("|", ", ", StringComparison.Ordinal)}.");

    public static long[] Sizes(string text, string option) =>
        [
            .. text.Split([',', 'x', '×'])
                .Select(part =>
                    int.TryParse(part, CultureInfo.InvariantCulture, out var size)
                        ? (long)size
                        : throw new ArgumentException($"{option} is '{text}'. Give whole numbers separated by commas, as in 4,4,4.")
                ),
        ];

    public static double[] Numbers(string text, string option) =>
        [
            .. text.Split(',')
                .Select(part =>
                    double.TryParse(part, NumberStyles.Float, CultureInfo.InvariantCulture, out var number)
                        ? number
                        : throw new ArgumentException($"{option} is '{text}'. Give a number, or several separated by commas.")
                ),
        ];

    public static string[] Names(string[]? words) =>
        [
            .. (words ?? [])
                .SelectMany(word => word.Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries))
                .Distinct(),
        ];

    public static long? Bytes(string? text, string option)
    {
        var digits = text?.ToUpperInvariant().TrimEnd('B').TrimEnd('I') ?? "";
        var power = digits.Length == 0 ? 0 : "KMGT".IndexOf(digits[^1], StringComparison.Ordinal) + 1;
        return text is null ? null
            : double.TryParse(power == 0 ? digits : digits[..^1], NumberStyles.Float, CultureInfo.InvariantCulture, out var number)
            && number > 0
                ? (long)(number * Math.Pow(text.Contains('i', StringComparison.OrdinalIgnoreCase) ? 1024 : 1000, power))
            : throw new ArgumentException($"{option} is '{text}'. Give a size such as 500MB or 4GB.");
    }

    /// <summary>An output's path, checked before any work is done. It must end in one of <paramref name="extensions"/>, if any are given.</summary>
    public static string? Output(this ParseResult parsed, Option<string?> option, params string[] extensions)
    {
        var path = parsed.GetValue(option);
        if (path is not null)
        {
            Require.That(
                path.Length > 0 && (extensions.Length == 0 || extensions.Any(extension => path.Is(extension))),
                $"{option.Name} is '{path}'. Give a file name{(extensions.Length > 0 ? " that ends in " : "")}{string.Join(" or ", extensions)}."
            );
            Claim(path, resumes: option.Name == "--log" && parsed.CommandResult.Command.Name != "merge");
        }

        return path;
    }

    /// <summary>Checks that a file can be written, and keeps the command from also reading it.</summary>
    public static string Claim(string path, bool resumes = false)
    {
        Files.CheckWritable(path);
        FileLedger.Current?.WillWrite(path, resumes);
        return path;
    }

    public static bool Is(this string path, string extension) => path.EndsWith(extension, StringComparison.OrdinalIgnoreCase);
}

using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>Checks the paths of outputs before any work is done.</summary>
internal static class OutputPaths
{
    /// <summary>The path that an option gives, if any. It must end in one of <paramref name="extensions"/>, if there are any.</summary>
    public static string? Output(this ParseResult parsed, Option<string?> option, params string[] extensions) =>
        Named(parsed, option, extensions) is { } path ? Claim(path) : null;

    /// <summary>The path of a log, which a command also reads to resume from it.</summary>
    public static string? ResumedOutput(this ParseResult parsed, Option<string?> option) =>
        Named(parsed, option, []) is { } path ? Claim(path, resumes: true) : null;

    /// <summary>Checks that a file can be written, and keeps the command from also reading it.</summary>
    public static string Claim(string path, bool resumes = false)
    {
        Files.CheckWritable(path);
        FileLedger.Current?.WillWrite(path, resumes);
        return path;
    }

    public static bool HasExtension(this string path, string extension) => path.EndsWith(extension, StringComparison.OrdinalIgnoreCase);

    private static string? Named(ParseResult parsed, Option<string?> option, string[] extensions)
    {
        if (parsed.GetValue(option) is not { } path)
        {
            return null;
        }

        var ending = extensions.Length == 0 ? "" : $" that ends in {string.Join(" or ", extensions)}";
        Require.That(
            path.Length > 0 && (extensions.Length == 0 || extensions.Any(path.HasExtension)),
            $"{option.Name} is '{path}'. Give a file name{ending}."
        );
        return path;
    }
}

using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>A face or a clip that <c>nact2 prepare</c> has made.</summary>
internal sealed record PreparedSample(string Name, Tensor Values);

/// <summary>The size of prepared samples, and where they go: to a folder, a file each, or to one array with their names beside it.</summary>
internal sealed class PreparedSampleOptions(Verb verb, int usualSide)
{
    private readonly Option<string?> _out = verb.Option<string?>(
        "--out",
        "A folder for a .npy file a sample; or one .npy file, with the names in a .names.csv beside it.",
        "DIR|FILE.npy"
    );
    private readonly Option<string?> _size = verb.Option<string?>(
        "--size",
        $"Height and width. The default is {usualSide},{usualSide}.",
        "H,W"
    );
    private readonly Option<bool> _dropMissing = verb.Option<bool>(
        "--drop-missing",
        "Leave out, with a warning, the samples that cannot be made."
    );

    public static void Save(string path, PreparedSample[] samples, Terminal terminal)
    {
        var repeated = samples.CountBy(sample => NameKey.Of(sample.Name)).FirstOrDefault(count => count.Value > 1).Key;
        Require.That(repeated is null, $"Two samples would both be named {repeated}. Rename one of their files.");

        terminal.Save(path, path.HasExtension(".npy") ? file => SaveAsArray(file, samples) : folder => SaveEach(folder, samples));
        terminal.Output.WriteLine($"{samples.Length} samples of {Text.Shape(samples[0].Values.shape)} are in {path}.");
    }

    /// <summary>The folder or the file, checked before any work is done.</summary>
    public string Output(ParseResult parsed)
    {
        var path = parsed.GetValue(_out);
        Require.That(!string.IsNullOrEmpty(path), "The samples need a place to go. Give --out with a folder or a .npy file.");
        if (path.HasExtension(".npy"))
        {
            return OutputPaths.Claim(path);
        }

        Require.That(!File.Exists(path) && !FileKinds.IsSample(path), $"--out is {path}. Give a folder or a .npy file.");
        return path;
    }

    public (int Height, int Width) Size(ParseResult parsed)
    {
        var sizes = parsed.GetValue(_size) is { } text ? Values.Sizes(text, _size.Name) : [usualSide];
        Require.That(sizes.Length <= 2, "--size has more than two numbers. Give a height and a width, as in 29,29.");
        return ((int)sizes[0], (int)sizes[^1]);
    }

    /// <summary>Those that have no problem. The others are refused, or left out with a warning if that is asked for and any remain.</summary>
    public T[] WithoutProblems<T>(ParseResult parsed, Terminal terminal, T[] all, Func<T, string?> problemOf)
    {
        string[] problems = [.. all.Select(problemOf).OfType<string>()];
        var mayDrop = parsed.GetValue(_dropMissing) && problems.Length < all.Length;
        Require.That(
            problems.Length == 0 || mayDrop,
            string.Join(Environment.NewLine, problems.Append("Correct that, or leave such samples out with --drop-missing."))
        );
        terminal.WarnOfEach(problems);
        return Array.FindAll(all, one => problemOf(one) is null);
    }

    private static void SaveAsArray(string path, PreparedSample[] samples)
    {
        var namesPath = Path.ChangeExtension(path, ".names.csv");
        FileLedger.Current?.Writes(namesPath);
        Npy.Save(path, stack(samples.Select(sample => sample.Values)));

        var names = samples.Select(sample => sample.Name).Prepend("name");
        Csv.Save(namesPath, names.Select(name => new object?[] { name }));
    }

    private static void SaveEach(string folder, PreparedSample[] samples)
    {
        // All are checked first, so that none is written if one would replace an input.
        var paths = Array.ConvertAll(samples, sample => Path.Combine(folder, sample.Name + ".npy"));
        foreach (var path in paths)
        {
            FileLedger.Current?.Writes(path);
        }

        Directory.CreateDirectory(folder);
        foreach (var (path, sample) in paths.Zip(samples))
        {
            Npy.Save(path, sample.Values);
        }
    }
}

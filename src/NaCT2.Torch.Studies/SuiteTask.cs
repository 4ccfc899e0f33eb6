using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Studies;

/// <summary>One folder of a suite. Its meta.json gives the family, names the arrays, and may hold cv.glmnet's held-out scores.</summary>
internal sealed class SuiteTask(string folder)
{
    private const string MetaName = "meta.json";

    private readonly Lazy<JsonElement> _meta = new(() => ReadMeta(Path.Combine(folder, MetaName)));

    public string Name => Path.GetFileName(folder);

    public Family Family =>
        Enum.GetValues<Family>().Cast<Family?>().FirstOrDefault(family => Text.Name(family!) == TextOf("family"))
        ?? throw new ArgumentException(
            $"{Path.Combine(folder, MetaName)} names no family. Give one of: {string.Join(", ", Enum.GetValues<Family>().Select(family => Text.Name(family)))}."
        );

    /// <summary>The tasks that are named, or all.</summary>
    public static SuiteTask[] In(string suite, IReadOnlyCollection<string> names)
    {
        SuiteTask[] all = Directory.Exists(suite)
            ?
            [
                .. Directory
                    .GetDirectories(suite)
                    .Where(path => File.Exists(Path.Combine(path, MetaName)))
                    .Order(StringComparer.Ordinal)
                    .Select(path => new SuiteTask(path)),
            ]
            : [];
        Require.That(all.Length > 0, $"{suite} is not a folder of tasks, each a folder with a {MetaName}. Give one, or give both X and Y.");
        var unknown = names.Except(all.Select(task => task.Name)).FirstOrDefault();
        Require.That(
            unknown is null,
            $"{suite} has no task '{unknown}'. Choose among: {string.Join(", ", all.Select(task => task.Name))}."
        );
        return Array.FindAll(all, task => names.Count == 0 || names.Contains(task.Name));
    }

    /// <summary>The file of x, y, groups or folds, if the task has it.</summary>
    public string? PathOf(string part) =>
        TextOf(part) is { } name ? Path.Combine(folder, name)
        : Path.Combine(folder, part + ".npy") is var usual && (part is "x" or "y" || File.Exists(usual)) ? usual
        : null;

    /// <summary>A hash of the task's description and of both ends of each of its files, by which a log notices other data.</summary>
    public string Hash()
    {
        try
        {
            string[] files = [Path.Combine(folder, MetaName), .. ((string[])["x", "y", "groups", "folds"]).Select(PathOf).OfType<string>()];
            return Fingerprint.OfFiles(files);
        }
        catch (ArgumentException)
        {
            return "unreadable";
        }
    }

    /// <summary>The data set, and the folds of each repeat if the task has its own. Its tensors belong to the current scope.</summary>
    public (TensorDataset Data, double[][]? Folds) Load()
    {
        var data = new TensorDataset(Npy.Load(PathOf("x")!), Npy.Load(PathOf("y")!))
        {
            Groups = PathOf("groups") is { } groups ? Npy.Load(groups) : null,
        };
        return (
            data,
            PathOf("folds") is { } path && Npy.Load(path) is var folds ? (folds.dim() < 2 ? folds.view(1, -1) : folds).ReadRows() : null
        );
    }

    /// <summary>The loss that tasks are compared by: 1 − concordance for survival, the mean squared error over the variance for several responses, and otherwise the deviance.</summary>
    public static double LossOf(Metrics score) =>
        score.Concordance is not null ? score.Error : score.Deviance / (score.ResponseErrors?.Count ?? 1);

    /// <summary>The lower of glmnet's losses, if the task has any.</summary>
    public double? Reference()
    {
        static double Mean(JsonElement value) =>
            value.ValueKind == JsonValueKind.Array ? value.EnumerateArray().Average(Mean) : value.GetDouble();
        try
        {
            return _meta.Value.TryGetProperty("cv.glmnet", out var all) && all.EnumerateObject().First() is var scores
                ? scores.Value.EnumerateObject().Min(one => scores.Name == "concordance" ? 1 - Mean(one.Value) : Mean(one.Value))
                : null;
        }
        catch (InvalidOperationException error)
        {
            throw new ArgumentException(
                $"In {Path.Combine(folder, MetaName)}, cv.glmnet is not of the form {{\"deviance\": {{\"ridge\": 1.2}}}}. Correct it, or leave it out.",
                error
            );
        }
    }

    private static JsonElement ReadMeta(string path)
    {
        try
        {
            using var stream = Files.Open(path);
            return JsonSerializer.Deserialize<JsonElement>(stream) is { ValueKind: JsonValueKind.Object } meta
                ? meta
                : throw new JsonException("it is no object");
        }
        catch (JsonException error)
        {
            throw new ArgumentException($"{path} is not a JSON object ({error.Message.Split('.')[0]}). Correct it.", error);
        }
    }

    private string? TextOf(string key) =>
        _meta.Value.TryGetProperty(key, out var value) && value.ValueKind == JsonValueKind.String ? value.GetString() : null;
}

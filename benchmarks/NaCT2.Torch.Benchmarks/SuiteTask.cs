using System.Text.Json;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Benchmarks;

/// <summary>One folder of a suite. Its meta.json names the arrays and the family, and holds cv.glmnet's held-out scores.</summary>
internal sealed class SuiteTask(string folder)
{
    private readonly JsonElement _meta = JsonElement.Parse(File.ReadAllText(Path.Combine(folder, "meta.json")));

    public string Name => Path.GetFileName(folder);

    public string FamilyName => _meta.GetProperty("family").GetString()!;

    public Family Family => Enum.GetValues<Family>().Single(family => Text.Name(family) == FamilyName);

    /// <summary>Whether it has one outcome, and so counts in the geometric means.</summary>
    public bool IsScalar => FamilyName is not ("multinomial" or "cox") && Scores.Name == "deviance";

    /// <summary>Whether X has NaN, which is then filled in.</summary>
    public bool HasGaps => Name.EndsWith("_gaps", StringComparison.Ordinal);

    private JsonProperty Scores => _meta.GetProperty("cv.glmnet").EnumerateObject().First();

    /// <summary>The named tasks, or all.</summary>
    public static SuiteTask[] In(string suite, IReadOnlyCollection<string> names)
    {
        SuiteTask[] all =
        [
            .. Directory
                .GetDirectories(suite)
                .Where(path => File.Exists(Path.Combine(path, "meta.json")))
                .Order()
                .Select(path => new SuiteTask(path)),
        ];
        var unknown = names.Except(all.Select(task => task.Name)).FirstOrDefault();
        Require.That(
            unknown is null,
            $"{suite} has no task '{unknown}'. Choose among: {string.Join(", ", all.Select(task => task.Name))}."
        );
        return Array.FindAll(all, task => names.Count == 0 || names.Contains(task.Name));
    }

    /// <summary>The file of x, y or groups, if the task has it.</summary>
    public string? PathOf(string part) => _meta.TryGetProperty(part, out var name) ? Path.Combine(folder, name.GetString()!) : null;

    /// <summary>The score of glmnet's ridge or lasso, for each response.</summary>
    public double[] Glmnet(string penalty) =>
        Scores.Value.GetProperty(penalty) is { ValueKind: JsonValueKind.Array } each
            ? [.. each.EnumerateArray().Select(one => one.GetDouble())]
            : [Scores.Value.GetProperty(penalty).GetDouble()];

    /// <summary>The data set, once with the folds of each repeat.</summary>
    public TensorDataset[] Repeats()
    {
        var data = new TensorDataset(Npy.Load(PathOf("x")!), Npy.Load(PathOf("y")!))
        {
            Groups = PathOf("groups") is { } groups ? Npy.Load(groups) : null,
        };
        return [.. Npy.Load(Path.Combine(folder, "folds.npy")).unbind(0).Select(folds => data with { Folds = folds })];
    }
}

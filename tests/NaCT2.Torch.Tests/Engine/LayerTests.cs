using System.Text.RegularExpressions;
using ArchUnitNET.Domain;
using ArchUnitNET.Loader;

namespace NaCT2.Torch.Tests;

/// <summary>A folder of the engine, or of the data project, uses only those below it. Public types share a namespace, so a type's folder comes from its file.</summary>
public partial class LayerTests
{
    private const string Top = ".";

    // From the bottom up. The folders of one line may not use each other.
    private static readonly Dictionary<string, string[][]> Layers = new()
    {
        ["NaCT2.Torch"] =
        [
            ["Runtime"],
            ["Arrays"],
            ["Algebra"],
            ["Families"],
            ["Solvers"],
            ["Inputs", "Layers"],
            ["Transforms"],
            ["Results"],
            ["Fitting"],
            ["Priors"],
            ["Ridge"],
            ["Reference"],
            [
                "Methods/Na0ct2",
                "Methods/Blend",
                "Methods/Vectorized",
                "Methods/LowRank",
                "Methods/Npls",
                "Methods/SpikeSlab",
                "Methods/Svm",
            ],
            ["Evaluation"],
            [Top],
        ],
        ["NaCT2.Torch.Data"] =
        [
            ["Conventions"],
            ["Tables", "Variables", "Imaging"],
            ["Loading"],
            ["Preparation", "Export"],
        ],
    };

    private static readonly (string From, string To)[] Exceptions =
    [
        // Load and Save are released members of the model, and the file holds the options of any method.
        (nameof(TensorModel), nameof(ModelFile)),
        // A released program can put any estimator through System.Text.Json as a TensorEstimator, which takes an attribute on that type.
        (nameof(TensorEstimator), nameof(EstimatorConverter)),
    ];

    public static TheoryData<string> Projects => [.. Layers.Keys];

    [Theory]
    [MemberData(nameof(Projects))]
    public void No_type_uses_a_folder_above_or_beside_its_own(string project)
    {
        var folders = Sources(project)
            .SelectMany(file => Declaration().Matches(file.Text).Select(match => (match.Groups["name"].Value, file.Folder)))
            .ToDictionary();
        static string Outermost(IType type) => type.FullName.Split('+', '`', '<', '[', '&')[0].Split('.')[^1];
        bool IsOwn(IType type) => !type.IsGenericParameter && type.FullName.StartsWith(project + ".", StringComparison.Ordinal);
        var upward =
            from type in new ArchLoader().LoadAssembly(System.Reflection.Assembly.Load(project)).Build().Types
            from dependency in type.Dependencies
            from target in dependency.TargetGenericArguments.Select(argument => argument.Type).Append(dependency.Target)
            where IsOwn(type) && IsOwn(target) && !MayUse(project, folders[Outermost(type)], folders[Outermost(target)])
            select (Outermost(type), Outermost(target));
        Assert.Equal(Exceptions.Where(pair => folders.ContainsKey(pair.From)).Order(), upward.Distinct().Order());
    }

    /// <summary>This also sees constants, which the compiler copies into their users.</summary>
    [Theory]
    [MemberData(nameof(Projects))]
    public void No_file_imports_a_folder_above_or_beside_its_own(string project) =>
        Assert.Empty(
            from file in Sources(project)
            from import in Import().Matches(file.Text)
            let name = import.Groups[1].Value
            where
                name.StartsWith(project + ".", StringComparison.Ordinal)
                && !MayUse(project, file.Folder, name[(project.Length + 1)..].Replace('.', '/'))
            select $"{file.Folder}: {import.Value}"
        );

    [Theory]
    [MemberData(nameof(Projects))]
    public void Internal_types_take_their_folders_namespace_and_public_types_share_one(string project) =>
        Assert.Empty(
            from file in Sources(project)
            from type in Declaration().Matches(file.Text)
            let suffix = type.Groups["access"].Value == "public" || file.Folder == Top ? "" : "." + file.Folder.Replace('/', '.')
            where !file.Text.Contains($"namespace {project}{suffix};", StringComparison.Ordinal)
            select type.Groups["name"].Value
        );

    private static IEnumerable<(string Folder, string Text)> Sources(string project)
    {
        var root = Scoped.InRepository($"src/{project}");
        return Directory
            .EnumerateFiles(root, "*.cs", SearchOption.AllDirectories)
            .Select(path =>
                (Folder: Path.GetRelativePath(root, Path.GetDirectoryName(path)).Replace('\\', '/'), Text: File.ReadAllText(path))
            )
            .Where(file => file.Folder.Split('/')[0] is not ("bin" or "obj"));
    }

    private static bool MayUse(string project, string folder, string other) =>
        folder == other || LevelOf(project, other) < LevelOf(project, folder);

    private static int LevelOf(string project, string folder) => Layers[project].Index().Single(layer => layer.Item.Contains(folder)).Index;

    [GeneratedRegex(@"^(?<access>public|internal) (?:delegate \w+ |(?:[a-z]+ )+)(?<name>[A-Z]\w+)", RegexOptions.Multiline)]
    private static partial Regex Declaration();

    [GeneratedRegex(@"^using (NaCT2\.[\w.]+);", RegexOptions.Multiline)]
    private static partial Regex Import();
}

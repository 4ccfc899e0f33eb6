using System.Text.RegularExpressions;
using ArchUnitNET.Domain;
using ArchUnitNET.Loader;

namespace NaCT2.Torch.Tests;

/// <summary>A folder of the engine uses only those below it. Public types share a namespace, so a type's folder comes from its file.</summary>
public partial class LayerTests
{
    private const string Top = ".";

    // From the bottom up. The folders of one line may not use each other.
    private static readonly string[][] Layers =
    [
        ["Runtime"],
        ["Arrays"],
        ["Algebra"],
        ["Families"],
        ["Solvers"],
        ["Inputs", "Layers"],
        ["Results"],
        ["Fitting"],
        ["Priors"],
        ["Reference"],
        ["Methods/Na0ct2", "Methods/Blend", "Methods/Vectorized", "Methods/LowRank", "Methods/SpikeSlab", "Methods/Svm"],
        ["Evaluation"],
        [Top],
    ];

    private static readonly (string From, string To)[] Exceptions =
    [
        // Load and Save are released members of the model, and the file holds the options of any method.
        (nameof(TensorModel), nameof(ModelFile)),
        // A released program can put any estimator through System.Text.Json as a TensorEstimator, which takes an attribute on that type.
        (nameof(TensorEstimator), nameof(EstimatorConverter)),
    ];

    private static readonly string Root = Scoped.InRepository("src/NaCT2.Torch");

    private static readonly (string Folder, string Text)[] Sources =
    [
        .. Directory
            .EnumerateFiles(Root, "*.cs", SearchOption.AllDirectories)
            .Select(path =>
                (Folder: Path.GetRelativePath(Root, Path.GetDirectoryName(path)).Replace('\\', '/'), Text: File.ReadAllText(path))
            )
            .Where(file => file.Folder.Split('/')[0] is not ("bin" or "obj")),
    ];

    [Fact]
    public void No_type_uses_a_folder_above_or_beside_its_own()
    {
        var folders = Sources
            .SelectMany(file => Declaration().Matches(file.Text).Select(match => (match.Groups["name"].Value, file.Folder)))
            .ToDictionary();
        static string Outermost(IType type) => type.FullName.Split('+', '`', '<', '[', '&')[0].Split('.')[^1];
        var upward =
            from type in new ArchLoader().LoadAssembly(typeof(TensorModel).Assembly).Build().Types
            from dependency in type.Dependencies
            from target in dependency.TargetGenericArguments.Select(argument => argument.Type).Append(dependency.Target)
            where
                type.FullName.StartsWith("NaCT2.", StringComparison.Ordinal)
                && target.FullName.StartsWith("NaCT2.", StringComparison.Ordinal)
            where !MayUse(folders[Outermost(type)], folders[Outermost(target)])
            select (Outermost(type), Outermost(target));
        Assert.Equal(Exceptions.Order(), upward.Distinct().Order());
    }

    /// <summary>This also sees constants, which the compiler copies into their users.</summary>
    [Fact]
    public void No_file_imports_a_folder_above_or_beside_its_own() =>
        Assert.Empty(
            from file in Sources
            from import in Import().Matches(file.Text)
            where !MayUse(file.Folder, import.Groups[1].Value.Replace('.', '/'))
            select $"{file.Folder}: {import.Value}"
        );

    [Fact]
    public void Internal_types_take_their_folders_namespace_and_public_types_share_one() =>
        Assert.Empty(
            from file in Sources
            from type in Declaration().Matches(file.Text)
            let suffix = type.Groups["access"].Value == "public" || file.Folder == Top ? "" : "." + file.Folder.Replace('/', '.')
            where !file.Text.Contains($"namespace NaCT2.Torch{suffix};", StringComparison.Ordinal)
            select type.Groups["name"].Value
        );

    private static bool MayUse(string folder, string other) => folder == other || LevelOf(other) < LevelOf(folder);

    private static int LevelOf(string folder) => Layers.Index().Single(layer => layer.Item.Contains(folder)).Index;

    [GeneratedRegex(@"^(?<access>public|internal) (?:[a-z]+ )+(?<name>[A-Z]\w+)", RegexOptions.Multiline)]
    private static partial Regex Declaration();

    [GeneratedRegex(@"^using NaCT2\.Torch\.([\w.]+);", RegexOptions.Multiline)]
    private static partial Regex Import();
}

using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch;

/// <summary>A model as a <c>.npz</c> file: its arrays, and <c>model.json</c> for all else.</summary>
internal static class ModelFile
{
    public const int FormatVersion = 4;

    private const string ManifestName = "model.json";
    private const int LongestManifest = 1 << 26;

    public static void Save(string path, StoredModel model) => NpzArchive.Write(path, Entries("", ArraysOf(model), ManifestOf(model)), IsCore);

    /// <summary>Whether an entry of the archive is a core. A diagonal one is nearly all zeros.</summary>
    public static bool IsCore(string entry) => Path.GetFileNameWithoutExtension(entry) == ArrayNames.Core;

    public static StoredModel Load(string path)
    {
        StoredModel Read(NpzArchive archive, Header header)
        {
            Require.That(header.Outcomes is null, $"{path} holds the models of several outcomes. Open it with MultiOutcomeModel.Load.");
            return Assemble(archive, "", ReadArrays(archive, archive.Keys.Distinct()), path);
        }

        return Open(path, Read);
    }

    /// <summary>The model's own arrays, those of its transforms, and those that it only carries along.</summary>
    public static Dictionary<string, HostArray> ArraysOf(StoredModel model) =>
        model.Arrays.Concat(model.Transforms.SelectMany(transform => transform.Arrays)).Concat(model.Annotations.Arrays).ToDictionary();

    public static object ManifestOf(StoredModel model) =>
        new Manifest(
            FormatVersion,
            model.Summary.Family,
            TensorEstimator.Of(model),
            model.Summary,
            model.Scaling,
            model.UsesOffset,
            model.Annotations.Text,
            model.Range,
            model.Digest,
            Array.ConvertAll(model.Transforms, transform => TransformCatalog.NameOf(transform.GetType())),
            model.HasOwnProfiles
        );

    /// <summary>The arrays and the manifest, as entries of one folder of the archive.</summary>
    public static IEnumerable<(string Name, Action<Stream> Write)> Entries(
        string folder,
        IEnumerable<KeyValuePair<string, HostArray>> arrays,
        object manifest
    )
    {
        foreach (var (name, array) in arrays.OrderBy(array => array.Key, StringComparer.Ordinal))
        {
            yield return ($"{folder}{name}.npy", array.Write);
        }

        yield return (folder + ManifestName, stream => JsonSerializer.Serialize(stream, manifest, Json.Indented));
    }

    /// <summary>Hands the archive to <paramref name="read"/>, once it is known to be in a format of this or an earlier release.</summary>
    public static T Open<T>(string path, Func<NpzArchive, Header, T> read)
    {
        using var stream = Files.Open(path);
        var notModel = $"{path} is not a model file. Give a file that nact2 fit or TensorModel.Save wrote.";
        Require.That(NpzArchive.IsArchive(stream), notModel);
        using var archive = new NpzArchive(stream, path);
        Require.That(archive.Entries.Contains(ManifestName), notModel);
        var header = Parse<Header>(archive, "", path);
        Require.That(header.FormatVersion >= 1, Files.Damaged(path, $"{ManifestName} has no format version"));
        Require.That(
            header.FormatVersion <= FormatVersion,
            $"{path} is in model format {header.FormatVersion}, and this release reads formats up to {FormatVersion}. Update NaCT2.Torch."
        );
        return read(archive, header);
    }

    /// <summary>The arrays with the given keys, by their names without a folder.</summary>
    public static Dictionary<string, HostArray> ReadArrays(NpzArchive archive, IEnumerable<string> keys) =>
        keys.ToDictionary(key => key[(key.IndexOf('/') + 1)..], key => archive.Read(key + ".npy", HostArray.Read));

    /// <summary>The model that has the given arrays, and the manifest of a folder.</summary>
    public static StoredModel Assemble(NpzArchive archive, string folder, Dictionary<string, HostArray> arrays, string path)
    {
        var manifest = Parse<Manifest>(archive, folder, path);
        Require.That(
            manifest is { Summary: not null, Options: not null },
            Files.Damaged(path, $"{ManifestName} lacks the summary or the options")
        );
        try
        {
            var model = Assemble(manifest, new SavedArrays(arrays));
            return ModelIntegrity.Flaw(model) is { } flaw ? throw new InvalidDataException(flaw) : model;
        }
        catch (InvalidDataException error)
        {
            throw new ArgumentException(Files.Damaged(path, error.Message), error);
        }
    }

    public static T Parse<T>(NpzArchive archive, string folder, string path)
    {
        try
        {
            return JsonSerializer.Deserialize<T>(archive.Read(folder + ManifestName, ReadManifest), Json.Compact)
                ?? throw new JsonException("it is null");
        }
        catch (Exception error) when (error is JsonException or NotSupportedException)
        {
            throw new ArgumentException(Files.Damaged(path, $"{ManifestName} cannot be read ({error.Message.TrimEnd('.')})"), error);
        }
    }

    private static StoredModel Assemble(Manifest manifest, SavedArrays arrays)
    {
        var names = manifest.Transforms ?? UnlistedTransforms.Find(manifest.Summary, manifest.Scaling, arrays);
        var transforms = TransformCatalog.Restore(names, [.. manifest.Summary.Shape], arrays);
        var isAnnotation = arrays.Rest.ToLookup(array => Annotations.ArrayNames.Contains(array.Key));
        return new StoredModel(manifest.Summary, manifest.Options, transforms, manifest.UsesOffset, isAnnotation[false].ToDictionary())
        {
            HasOwnProfiles = manifest.HasOwnProfiles,
            Range = manifest.TrainingRange,
            Digest = manifest.TrainingDigest is { Outcome: not null } digest ? digest : null,
            Annotations = new Annotations(manifest.Input ?? [], isAnnotation[true].ToDictionary()),
        };
    }

    private static byte[] ReadManifest(Stream stream, long length, string name)
    {
        Require.That(length <= LongestManifest, Files.Damaged(name, $"it claims {Text.Bytes(length)}"));
        return Files.ReadBytes(stream, (int)length, name);
    }

    /// <summary>What every version of the manifest begins with. Only a file of several outcomes lists them.</summary>
    public sealed record Header(int FormatVersion, JsonElement? Outcomes);

    private sealed record Manifest(
        int FormatVersion,
        Family Family,
        TensorEstimator Options,
        FitSummary Summary,
        Scaling Scaling,
        bool UsesOffset,
        Dictionary<string, string>? Input,
        TrainingRange? TrainingRange,
        TrainingDigest? TrainingDigest = null,
        string[]? Transforms = null,
        bool HasOwnProfiles = false
    );
}

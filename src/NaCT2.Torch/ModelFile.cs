using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>A model as a <c>.npz</c> file: its arrays, and <c>model.json</c> for all else.</summary>
internal static class ModelFile
{
    public const int FormatVersion = 3;

    private const string ManifestName = "model.json";
    private const int LongestManifest = 1 << 26;

    public static void Save(string path, StoredModel model)
    {
        var manifest = new Manifest(
            FormatVersion,
            model.Summary.Family,
            TensorEstimator.Of(model),
            model.Summary,
            model.Scaling,
            model.UsesOffset,
            model.Annotations.Text,
            model.Range
        );
        NpzArchive.Write(
            path,
            model
                .Arrays.Concat(model.Annotations.Arrays)
                .OrderBy(array => array.Key, StringComparer.Ordinal)
                .Select(array => (array.Key + ".npy", (Action<Stream>)(stream => Write(stream, array.Value))))
                .Append((ManifestName, stream => JsonSerializer.Serialize(stream, manifest, Json.Indented)))
        );
    }

    public static StoredModel Load(string path)
    {
        using var stream = Files.Open(path);
        var notModel = $"{path} is not a model file. Give a file that nact2 fit or TensorModel.Save wrote.";
        Require.That(NpzArchive.IsArchive(stream), notModel);
        using var archive = new NpzArchive(stream, path);
        Require.That(archive.Entries.Contains(ManifestName), notModel);
        var manifest = Parse(archive.Read(ManifestName, ReadManifest), path);

        using var scope = NewDisposeScope();
        var arrays = archive.Keys.Distinct().ToDictionary(key => key, key => HostArray.Of(archive.Read(key + ".npy", Npy.ReadArray)));
        var model = new StoredModel(
            manifest.Summary,
            manifest.Options,
            manifest.Scaling,
            manifest.UsesOffset,
            arrays.Where(array => !Annotations.Names.Contains(array.Key)).ToDictionary()
        )
        {
            Range = manifest.TrainingRange,
            Annotations = new Annotations(
                manifest.Input ?? [],
                arrays.Where(array => Annotations.Names.Contains(array.Key)).ToDictionary()
            ),
        };
        return model.Flaw() is { } flaw ? throw new ArgumentException(Files.Damaged(path, flaw)) : model;
    }

    private static void Write(Stream stream, HostArray array)
    {
        using var tensor = array.ToTensor(CPU);
        Npy.Write(stream, tensor);
    }

    private static byte[] ReadManifest(Stream stream, long length, string name)
    {
        Require.That(length <= LongestManifest, Files.Damaged(name, $"it claims {Text.Bytes(length)}"));
        return Files.ReadBytes(stream, (int)length, name);
    }

    private static Manifest Parse(byte[] json, string path)
    {
        try
        {
            var version = JsonSerializer.Deserialize<VersionOnly>(json, Json.Compact)?.FormatVersion;
            Require.That(version >= 1, Files.Damaged(path, $"{ManifestName} has no format version"));
            Require.That(
                version <= FormatVersion,
                $"{path} is in model format {version}, and this release reads formats up to {FormatVersion}. Update NaCT2.Torch."
            );
            var manifest = JsonSerializer.Deserialize<Manifest>(json, Json.Compact)!;
            return manifest is { Summary: not null, Options: not null }
                ? manifest
                : throw new JsonException("the summary or the options are missing");
        }
        catch (Exception error) when (error is JsonException or NotSupportedException)
        {
            throw new ArgumentException(Files.Damaged(path, $"{ManifestName} cannot be read ({error.Message.TrimEnd('.')})"), error);
        }
    }

    private sealed record VersionOnly(int FormatVersion);

    private sealed record Manifest(
        int FormatVersion,
        Family Family,
        TensorEstimator Options,
        FitSummary Summary,
        Scaling Scaling,
        bool UsesOffset,
        Dictionary<string, string>? Input,
        TrainingRange? TrainingRange
    );
}

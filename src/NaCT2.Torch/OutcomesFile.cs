using System.Text.Json.Serialization;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>The models of several outcomes as one <c>.npz</c> file. What they share stands once, and the rest under <c>outcome_N/</c>.</summary>
internal static class OutcomesFile
{
    public static void Save(string path, StoredOutcomes outcomes)
    {
        var own = outcomes.Models.Select(ModelFile.ArraysOf).ToArray();
        bool IsShared(string name) =>
            own.All(arrays =>
                arrays.GetValueOrDefault(name) is { } array
                && array.Shape.SequenceEqual(own[0][name].Shape)
                && array.Values.AsSpan().SequenceEqual(own[0][name].Values)
            );
        var stacked = Array.FindAll(StoredOutcomes.StackedNames, own[0].ContainsKey);
        var top = own[0].Where(array => !stacked.Contains(array.Key) && IsShared(array.Key)).ToDictionary();
        var manifest = new Manifest(
            ModelFile.FormatVersion,
            outcomes.First.Summary.Family,
            [.. outcomes.All.Select(one => new Listed(one.Name, one.Failure))]
        );
        NpzArchive.Write(
            path,
            [
                .. stacked.Select(name =>
                    (
                        $"{name}.npy",
                        (Action<Stream>)(
                            stream => HostArray.Write(stream, [outcomes.All.Length, .. own[0][name].Shape], outcomes.Rows(name))
                        )
                    )
                ),
                .. ModelFile.Entries("", top, manifest),
                .. outcomes.All.SelectMany(
                    (outcome, at) =>
                        outcome.Model is not { } model
                            ? []
                            : ModelFile.Entries(
                                Folder(at),
                                ModelFile.ArraysOf(model).Where(array => !top.ContainsKey(array.Key) && !stacked.Contains(array.Key)),
                                ModelFile.ManifestOf(model)
                            )
                ),
            ]
        );
    }

    /// <summary>The outcomes of a file, or null if it holds one model.</summary>
    public static StoredOutcomes? TryLoad(string path) => ModelFile.Open(path, (archive, header) =>
        {
            if (header.Outcomes is null)
            {
                return null;
            }

            var listed = ModelFile.Parse<Manifest>(archive, "", path).Outcomes;
            var keys = archive.Keys.Distinct().ToLookup(key => key[..(key.IndexOf('/') + 1)]);
            var top = ModelFile.ReadArrays(archive, keys[""].Except(StoredOutcomes.StackedNames));
            var stacked = keys[""]
                .Intersect(StoredOutcomes.StackedNames)
                .ToDictionary(
                    key => key,
                    key => archive.Read(key + ".npy", (stream, length, name) => HostArray.ReadRows(stream, length, name, listed.Length))
                );
            StoredModel Model(int at)
            {
                var arrays = ModelFile.ReadArrays(archive, keys[Folder(at)]);
                foreach (var (name, array) in top.Concat(stacked.Select(rows => KeyValuePair.Create(rows.Key, rows.Value[at]))))
                {
                    arrays[name] = array;
                }

                return ModelFile.Assemble(archive, Folder(at), arrays, path);
            }

            Require.That(
                !listed.Contains(null) && listed.Any(one => one.Failure is null),
                Files.Damaged(path, "it lists no fitted outcome")
            );
            return new StoredOutcomes([
                .. listed.Select((one, at) => new StoredOutcome(one.Name, one.Failure is null ? Model(at) : null, one.Failure)),
            ]);
        });

    private static string Folder(int outcome) => $"outcome_{outcome}/";

    private sealed record Listed([property: JsonRequired] string Name, string? Failure);

    private sealed record Manifest(int FormatVersion, Family Family, Listed[] Outcomes);
}

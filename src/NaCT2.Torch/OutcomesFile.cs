using System.Text.Json.Serialization;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>The models of several outcomes as one <c>.npz</c> file.</summary>
/// <remarks>
/// At the top stand the <see cref="StoredOutcomes.StackedNames"/>, with a first axis for the outcomes, and the arrays that all outcomes have
/// in common. The rest of each model stands under <c>outcome_N/</c>.
/// </remarks>
internal static class OutcomesFile
{
    public static void Save(string path, StoredOutcomes outcomes)
    {
        var first = ModelFile.ArraysOf(outcomes.First);
        var stacked = Array.FindAll(StoredOutcomes.StackedNames, first.ContainsKey);
        var common = CommonArrays(outcomes, except: stacked);

        List<(string Name, Action<Stream> Write)> entries = [];
        foreach (var name in stacked)
        {
            entries.Add(
                ($"{name}.npy", stream => HostArray.Write(stream, [outcomes.All.Length, .. first[name].Shape], outcomes.Rows(name)))
            );
        }

        var listed = Array.ConvertAll(outcomes.All, outcome => new Listed(outcome.Name, outcome.Failure));
        entries.AddRange(ModelFile.Entries("", common, new Manifest(ModelFile.FormatVersion, outcomes.First.Summary.Family, listed)));
        foreach (var (index, outcome) in outcomes.All.Index())
        {
            if (outcome.Model is { } model)
            {
                var own = ModelFile.ArraysOf(model).Where(array => !common.ContainsKey(array.Key) && !stacked.Contains(array.Key));
                entries.AddRange(ModelFile.Entries(Folder(index), own, ModelFile.ManifestOf(model)));
            }
        }

        NpzArchive.Write(path, [.. entries], ModelFile.IsCore);
    }

    /// <summary>The outcomes of a file, or null if it holds one model.</summary>
    public static StoredOutcomes? TryLoad(string path) =>
        ModelFile.Open(path, (archive, header) => header.Outcomes is null ? null : Read(archive, path));

    private static StoredOutcomes Read(NpzArchive archive, string path)
    {
        var listed = ModelFile.Parse<Manifest>(archive, "", path).Outcomes;
        var keysByFolder = archive.Keys.Distinct().ToLookup(key => key[..(key.IndexOf('/') + 1)]);
        var common = ModelFile.ReadArrays(archive, keysByFolder[""].Except(StoredOutcomes.StackedNames));
        HostArray[] ReadStacked(string key) =>
            archive.Read(key + ".npy", (stream, length, name) => HostArray.ReadRows(stream, length, name, listed.Length));
        var stacked = keysByFolder[""].Intersect(StoredOutcomes.StackedNames).ToDictionary(key => key, ReadStacked);
        Require.That(!listed.Contains(null) && listed.Any(one => one.Failure is null), Files.Damaged(path, "it lists no fitted outcome"));

        StoredModel ModelAt(int index)
        {
            var arrays = ModelFile.ReadArrays(archive, keysByFolder[Folder(index)]);
            foreach (var (name, array) in common)
            {
                arrays[name] = array;
            }

            foreach (var (name, rows) in stacked)
            {
                arrays[name] = rows[index];
            }

            return ModelFile.Assemble(archive, Folder(index), arrays, path);
        }

        return new StoredOutcomes(
            [.. listed.Select((one, index) => new StoredOutcome(one.Name, one.Failure is null ? ModelAt(index) : null, one.Failure))]
        );
    }

    /// <summary>The arrays that all models have, with the same values.</summary>
    private static Dictionary<string, HostArray> CommonArrays(StoredOutcomes outcomes, string[] except)
    {
        static bool AreEqual(HostArray one, HostArray? other) =>
            other is not null && one.Shape.SequenceEqual(other.Shape) && one.Values.AsSpan().SequenceEqual(other.Values);

        Dictionary<string, HostArray>[] ofEach = [.. outcomes.Models.Select(ModelFile.ArraysOf)];
        var candidates = ofEach[0].Where(array => !except.Contains(array.Key));
        return candidates.Where(array => ofEach.All(others => AreEqual(array.Value, others.GetValueOrDefault(array.Key)))).ToDictionary();
    }

    private static string Folder(int outcome) => $"outcome_{outcome}/";

    private sealed record Listed([property: JsonRequired] string Name, string? Failure);

    private sealed record Manifest(int FormatVersion, Family Family, Listed[] Outcomes);
}

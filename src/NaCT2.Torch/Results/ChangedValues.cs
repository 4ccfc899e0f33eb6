using System.Text.Json.Serialization;
using NaCT2.Torch.Inputs;

namespace NaCT2.Torch;

/// <summary>Values of the training samples that were changed before the fit.</summary>
public sealed record ChangedValues
{
    private const int Listed = 8;

    [JsonConstructor]
    internal ChangedValues() { }

    /// <summary>How many values.</summary>
    public long Count { get; init; }

    /// <summary>The samples that had any, counting from 0, from the one with the most on.</summary>
    public IReadOnlyList<long> Samples { get; init; } = [];

    /// <summary>What the first few of those are called, if the samples had names.</summary>
    [JsonInclude]
    internal IReadOnlyList<string>? Names { get; init; }

    /// <summary>The count, and the first few samples.</summary>
    public override string ToString()
    {
        if (Count == 0)
        {
            return "no value";
        }

        var values = Count == 1 ? "1 value" : $"{Count} values";
        var samples = Samples.Count == 1 ? "sample" : $"{Samples.Count} samples:";
        var listed = string.Join(", ", Names ?? Samples.Take(Listed).Select(sample => $"{sample}"));
        var more = Samples.Count > Listed ? ", …" : "";
        var counting = Names is null ? " (counting from 0)" : "";
        return $"{values}, in {samples} {listed}{more}{counting}";
    }

    /// <param name="counts">The changed values of each sample.</param>
    /// <param name="samples">The samples to tell of.</param>
    /// <param name="data">The data set, which knows their names and positions.</param>
    internal static ChangedValues Of(double[] counts, IEnumerable<int> samples, CheckedDataset data)
    {
        int[] changed = [.. samples.Where(sample => counts[sample] > 0).OrderByDescending(sample => counts[sample])];
        var haveNames = changed.Any(sample => data.NameOf(sample) != $"{data.PositionOf(sample)}");
        return new ChangedValues
        {
            Count = (long)changed.Sum(sample => counts[sample]),
            Samples = [.. changed.Select(data.PositionOf)],
            Names = haveNames ? [.. changed.Take(Listed).Select(data.NameOf)] : null,
        };
    }
}

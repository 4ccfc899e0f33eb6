using System.Text.Json.Serialization;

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
    public override string ToString() =>
        Count == 0
            ? "no value"
            : $"{Count} {(Count == 1 ? "value" : "values")}, in {(Samples.Count == 1 ? "sample" : $"{Samples.Count} samples:")} "
                + string.Join(", ", Names ?? Samples.Take(Listed).Select(sample => $"{sample}"))
                + (Samples.Count > Listed ? ", …" : "")
                + (Names is null ? " (counting from 0)" : "");

    /// <param name="counts">The changed values of each sample.</param>
    /// <param name="samples">The samples to tell of.</param>
    /// <param name="names">The names of all samples.</param>
    internal static ChangedValues Of(double[] counts, IEnumerable<int> samples, IReadOnlyList<string>? names)
    {
        int[] changed = [.. samples.Where(sample => counts[sample] > 0).OrderByDescending(sample => counts[sample])];
        return new ChangedValues
        {
            Count = (long)changed.Sum(sample => counts[sample]),
            Samples = [.. changed],
            Names =
                names is null || changed.All(sample => names[sample] == $"{sample}")
                    ? null
                    : [.. changed.Take(Listed).Select(sample => names[sample])],
        };
    }
}

using System.Text.Json.Serialization;
using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;

namespace NaCT2.Torch;

/// <summary>What the training samples of a Cox model were.</summary>
public sealed record SurvivalCounts
{
    [JsonConstructor]
    internal SurvivalCounts() { }

    /// <summary>The samples whose time ended in the event.</summary>
    public long Events { get; init; }

    /// <summary>Those whose time was censored.</summary>
    public long Censored { get; init; }

    /// <summary>The number of strata, if there were any.</summary>
    public long? Strata { get; init; }

    /// <summary>Whether the samples had times of entry.</summary>
    public bool HasEntry { get; init; }

    /// <summary>What marked an event and what a censored time, if they were read from a file.</summary>
    public string? Coding { get; init; }

    /// <summary>The counts, and what marked each.</summary>
    public override string ToString()
    {
        var strata = Strata is null ? "" : $", in {Strata} strata";
        var entry = HasEntry ? ", with late entry" : "";
        var coding = Coding is null ? "" : $"; {Coding}";
        return $"{Events} events and {Censored} censored{strata}{entry}{coding}";
    }

    internal static SurvivalCounts Of(CheckedDataset data) =>
        new()
        {
            Events = data.Counted.Count(sample => SurvivalCode.IsEvent(data.Y[sample])),
            Censored = data.Counted.Count(sample => !SurvivalCode.IsEvent(data.Y[sample])),
            Strata = data.Response.Strata is { } strata ? data.Counted.DistinctBy(sample => strata[sample]).Count() : null,
            HasEntry = data.Response.EntryTimes is not null,
            Coding = data.Given.EventCoding,
        };
}

using System.Text.Json.Serialization;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;

namespace NaCT2.Torch;

/// <summary>What was fitted, what was chosen, why the fit stopped, and what its owner should know.</summary>
public sealed record FitSummary
{
    [JsonConstructor]
    internal FitSummary() { }

    /// <summary>The method, by its name on the command line.</summary>
    public string Method { get; init; } = "";

    /// <summary>The form in which NA0CT2 ran.</summary>
    public Na0ct2Form? Form { get; init; }

    /// <summary>The distribution of the response.</summary>
    public Family Family { get; init; }

    /// <summary>The names of the classes from 0 on. A binomial model has them if its data set did.</summary>
    public IReadOnlyList<string>? ClassLabels { get; init; }

    /// <summary>The names of responses that were fitted jointly.</summary>
    public IReadOnlyList<string>? ResponseNames { get; init; }

    /// <summary>The number of samples with a weight above zero.</summary>
    public long SampleCount { get; init; }

    /// <summary>The number of groups among them, if the data set had groups.</summary>
    public long? GroupCount { get; init; }

    /// <summary>For Cox, the events and the censored. Null in a model of format 1 or 2.</summary>
    public SurvivalCounts? Survival { get; init; }

    /// <summary>The shape of one sample.</summary>
    public IReadOnlyList<long> Shape { get; init; } = [];

    /// <summary>What its modes are called, if the data set named them.</summary>
    public IReadOnlyList<string>? ModeNames { get; init; }

    /// <summary>The grid on which B was fitted, unless that is the samples' own.</summary>
    public FittedGrid? Grid { get; init; }

    /// <summary>How the rows of the data's files were matched to the samples, if it was read from several.</summary>
    public string? RowMatching { get; init; }

    /// <summary>The values of the training samples that were NaN and were filled in. Null unless <see cref="TensorEstimator.FillMissing"/> was set.</summary>
    public ChangedValues? Filled { get; init; }

    /// <summary>Those that lay outside the fences and were clipped. Null if the model has no fences.</summary>
    public ChangedValues? Clipped { get; init; }

    /// <summary>The settings of the final fit.</summary>
    public FitSettings Settings { get; init; } = new();

    /// <summary>How settings were chosen; null when none was.</summary>
    public Tuning? Tuning { get; init; }

    /// <summary>What the folds respected: the order in time, or rows of one person and copies of a sample. Null if it is only what was given as groups or folds.</summary>
    public string? FoldRule { get; init; }

    /// <summary>True if the data set had times.</summary>
    [JsonInclude]
    internal bool? IsInTimeOrder { get; init; }

    /// <summary>Why the final fit stopped.</summary>
    public StopReason StopReason { get; init; }

    /// <summary>Its iterations, sweeps or draws. It is 0 where NA0CT2's loop had no core to make sparse, and null for another method's single convex solve.</summary>
    public int? Iterations { get; init; }

    /// <summary>The number of entries in the core.</summary>
    public long CoreEntries { get; init; }

    /// <summary>How many of them are exactly zero.</summary>
    public long CoreZeros { get; init; }

    /// <summary>For NA0CT2's default, the share by which the held-out deviance of the sparse core is above that of the blend that it was made from.</summary>
    public double? SparsityCost { get; init; }

    /// <summary>The fit to the training samples.</summary>
    public Metrics Training { get; init; } = new();

    /// <summary>The held-out score of the chosen settings. They were chosen on the same folds, so it is a little optimistic, unless <see cref="Resampling.WithHeldOut"/> gave it.</summary>
    public Metrics? CrossValidated { get; init; }

    /// <summary>The held-out score of the intercept, covariates and offset alone, on the same folds.</summary>
    public Metrics? WithoutX { get; init; }

    /// <summary>True if nothing was chosen on the samples that <see cref="CrossValidated"/> scores.</summary>
    [JsonInclude]
    internal bool? IsNested { get; init; }

    /// <summary>All that went less than well.</summary>
    public IReadOnlyList<string> Warnings { get; init; } = [];

    /// <summary>The same warnings with their kinds. A model file keeps only their words.</summary>
    internal IReadOnlyList<FitWarning> KindedWarnings { get; init; } = [];

    /// <summary>Every candidate that was scored.</summary>
    public IReadOnlyList<TuningPoint> TuningCurve { get; init; } = [];

    /// <summary>The classes or responses that are the first mode of B, if it has such a mode.</summary>
    internal IReadOnlyList<string>? OutputNames => Family == Family.Multinomial ? ClassLabels : ResponseNames;

    /// <summary>The summary without its warnings, as labelled lines.</summary>
    internal IEnumerable<(string Label, string Value)> Lines => SummaryLines.Of(this);

    /// <summary>The summary as readable lines.</summary>
    public override string ToString()
    {
        var lines = Lines.Concat(Warnings.Select(warning => (Label: "Warning", Value: warning)));
        return string.Join(Environment.NewLine, lines.Select(line => $"{line.Label + ":",-23}{line.Value}"));
    }

    /// <summary>This with those of the warnings that are not null, and that it does not have yet.</summary>
    internal FitSummary Warned(IEnumerable<FitWarning?> warnings)
    {
        FitWarning[] added = [.. warnings.OfType<FitWarning>()];
        return this with
        {
            Warnings = [.. Warnings.Union(added.Select(warning => warning.Text))],
            KindedWarnings = [.. KindedWarnings.Union(added)],
        };
    }
}

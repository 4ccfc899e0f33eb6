using NaCT2.Torch.Inputs;

namespace NaCT2.Torch;

/// <summary>What a <see cref="MethodComparison"/> found.</summary>
public sealed class ComparisonResult
{
    internal ComparisonResult() { }

    /// <summary>The family of all the methods.</summary>
    public Family Family { get; internal init; }

    /// <summary>One for each method, and then for each rival.</summary>
    public IReadOnlyList<MethodScore> Scores { get; internal init; } = [];

    /// <summary>The one with the lowest deviance, unless all failed.</summary>
    public MethodScore? Best => Scores.Where(score => score.Score is not null).MinBy(score => score.Score!.Deviance);

    /// <summary>How many times the folds were drawn; 0 for a test set.</summary>
    public int Repeats { get; internal init; }

    /// <summary>The level of the intervals.</summary>
    public double Level { get; internal init; }

    /// <inheritdoc cref="FitSummary.FoldRule" />
    public string? FoldRule { get; internal init; }

    /// <summary>What the scores leave out, and why they may flatter.</summary>
    public IReadOnlyList<string> Warnings { get; internal init; } = [];
}

/// <summary>One method's row of a comparison.</summary>
public sealed record MethodScore
{
    internal MethodScore() { }

    /// <summary>The method's name on the command line, with a number if it is compared more than once; or a rival's name.</summary>
    public string Name { get; internal init; } = "";

    /// <summary>Its held-out score, unless it failed. Its error and deviance are means over the repeats, and the rest is that of the first.</summary>
    public Metrics? Score { get; internal init; }

    /// <summary>Its deviance less the best method's, from each sample's own difference. Null for the best, and for one that failed.</summary>
    public PairedDifference? Difference { get; internal init; }

    /// <summary>Whether it is the best, or cannot be told from the best as its interval includes 0.</summary>
    public bool IsLikeBest => Score is not null && !(Difference?.Lower > 0);

    /// <summary>The mean number of core entries in its fits. Null for a rival or an SVM.</summary>
    public double? CoreEntries { get; internal init; }

    /// <summary>The mean number of those that are exactly zero.</summary>
    public double? CoreZeros { get; internal init; }

    /// <summary>The time of all its fits, for one repeat. Null for a rival.</summary>
    public double? Seconds { get; internal init; }

    /// <summary>Why it has no score.</summary>
    public string? Failure { get; internal init; }

    /// <summary>One warning of each kind from its fits.</summary>
    public IReadOnlyList<string> Warnings => [.. KindedWarnings.Select(warning => warning.Text)];

    internal IReadOnlyList<FitWarning> KindedWarnings { get; init; } = [];
}

/// <summary>A difference in mean deviance, with its interval.</summary>
/// <param name="Mean">The difference.</param>
/// <param name="Lower">The interval's lower end; −∞ if there are too few samples or groups for one.</param>
/// <param name="Upper">Its upper end.</param>
public sealed record PairedDifference(double Mean, double Lower, double Upper);

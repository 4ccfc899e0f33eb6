using System.Text.Json.Serialization;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>The settings of one fit, whether given or chosen. Those that a method lacks are null.</summary>
public sealed record FitSettings
{
    /// <summary>The size of the core, or for CP regression its one rank.</summary>
    public IReadOnlyList<long>? Ranks { get; init; }

    /// <summary>k: the entries of the core that are left free.</summary>
    public long? FreeEntries { get; init; }

    /// <summary>n_e: the entries of the core less the free ones. The default counts those of B, unless ranks are given.</summary>
    public long? NoiseRows { get; init; }

    /// <summary>The power of |g| in the noise's variance.</summary>
    public double? Exponent { get; init; }

    /// <summary>λ: the scale of the noise's variance, in the penalty form.</summary>
    public double? Lambda { get; init; }

    /// <summary>The weight of a lasso, ridge or elastic net. For NA0CT2 it is the ridge of the start.</summary>
    public double? Penalty { get; init; }

    /// <summary>The share of <see cref="Penalty"/> that NA0CT2 keeps on the core in each iteration.</summary>
    public double? RidgeShare { get; init; }

    /// <summary>γ of SCAD or MCP.</summary>
    public double? Concavity { get; init; }

    /// <summary>For SCAD and MCP, what a coefficient is multiplied by before it is compared with γλ: the loss's curvature along it, here as a mean over the entries.</summary>
    public double? CoefficientUnit { get; init; }

    /// <summary>The number of N-PLS components.</summary>
    public long? Components { get; init; }

    /// <summary>θ of the negative binomial family.</summary>
    public double? Theta { get; init; }

    /// <summary>The SVM's C.</summary>
    public double? Cost { get; init; }

    /// <summary>The γ of the SVM's kernel.</summary>
    public double? Gamma { get; init; }

    /// <summary>The number of non-zero entries that the spike-and-slab prior expects.</summary>
    public double? ExpectedSize { get; init; }

    /// <summary>The weight of the slab, in samples.</summary>
    public double? PriorWeight { get; init; }

    /// <summary>The leading prior of NA0CT2's start, to which <see cref="Penalty"/> belongs.</summary>
    public Prior? Prior { get; init; }

    /// <summary>The blend's weight on each of its members, by name. They sum to 1.</summary>
    public IReadOnlyDictionary<string, double>? Weights { get; init; }

    /// <summary>How the prior was made, which a refit repeats.</summary>
    [JsonInclude]
    internal IReadOnlyList<PriorStep>? PriorSteps { get; init; }

    /// <summary>The settings that are numbers, by name.</summary>
    internal (string Name, double? Value)[] Numbers =>
        [
            ("free entries", FreeEntries),
            ("noise rows", NoiseRows),
            ("exponent", Exponent),
            ("lambda", Lambda),
            ("penalty", Penalty),
            ("ridge share", RidgeShare),
            ("concavity", Concavity),
            ("components", Components),
            ("theta", Theta),
            ("cost", Cost),
            ("gamma", Gamma),
            ("expected size", ExpectedSize),
            ("prior weight", PriorWeight),
        ];

    /// <summary>The settings that apply, in one line.</summary>
    public override string ToString()
    {
        List<string> parts = [];
        if (Ranks is not null)
        {
            parts.Add($"{(Ranks.Count == 1 ? "rank" : "ranks")} {Text.Shape(Ranks)}");
        }

        if (Prior is not null)
        {
            parts.Add($"prior {Text.Name(Prior)}");
        }

        foreach (var (name, value) in Numbers)
        {
            if (value is { } number)
            {
                parts.Add($"{name} {Text.Number(number, double.IsInteger(number) ? 9 : 3)}");
            }
        }

        return string.Join(", ", parts);
    }
}

/// <summary>One candidate that tuning tried.</summary>
/// <param name="Settings">The candidate.</param>
/// <param name="Score">Its mean held-out deviance, or its AIC or BIC for each sample. Lower is better.</param>
/// <param name="StandardError">The standard error of a held-out score.</param>
public sealed record TuningPoint(FitSettings Settings, double Score, double? StandardError);

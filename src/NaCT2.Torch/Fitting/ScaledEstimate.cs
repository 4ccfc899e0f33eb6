using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>What a method found for one data set, in terms of the prepared and centred X.</summary>
/// <param name="Coefficients">The flattened tensor, then the fixed terms.</param>
/// <param name="Eta">The linear predictor of each training sample.</param>
/// <param name="Settings">What it was fitted with.</param>
internal sealed record ScaledEstimate(double[] Coefficients, double[] Eta, FitSettings Settings)
{
    public const string SeparationWarning =
        "Some outcomes are separable: they can be predicted perfectly, so the likelihood has no maximum (separation). The coefficients' size is arbitrary. Use a penalty.";

    /// <summary>The method's own decomposition. Without one, the model gets the HOSVD.</summary>
    public HostTucker? Tucker { get; init; }

    /// <summary>Whether its core is diagonal by design, so that each component has profiles of its own.</summary>
    public bool HasOwnProfiles { get; init; }

    /// <summary>If the method standardized the entries, what it divided them by. The decomposition is then of the coefficients times this.</summary>
    public double[]? EntryScale { get; init; }

    public Na0ct2Form? Form { get; init; }

    public StopReason StopReason { get; init; }

    public int? Iterations { get; init; }

    /// <summary>The share by which the held-out deviance rose when the core was made sparse.</summary>
    public double? SparsityCost { get; init; }

    public ScoredCandidate? Choice { get; init; }

    /// <summary>In a trial of the fences, the score of the same fits on held-out samples that are not clipped.</summary>
    public ScoredCandidate? UnclippedScore { get; init; }

    public IReadOnlyList<FitWarning> Warnings { get; init; } = [];

    /// <summary>Further arrays for the model file.</summary>
    public Dictionary<string, HostArray> Arrays { get; init; } = [];

    public static ScaledEstimate[] Rows(Tensor coefficients, Tensor eta, Func<int, FitSettings> settings) =>
        [
            .. coefficients
                .ReadRows()
                .Zip(eta.ReadRows())
                .Select((row, member) => new ScaledEstimate(row.First, row.Second, settings(member))),
        ];

    /// <summary>This, as the end of the run that <paramref name="trace"/> records.</summary>
    public ScaledEstimate Traced(Trace trace)
    {
        Dictionary<string, HostArray> arrays = new() { [ArrayNames.Loss] = HostArray.Vector([.. trace.Loss]) };
        if (trace.SmoothedLoss.Count > 0)
        {
            arrays[ArrayNames.SmoothedLoss] = HostArray.Vector([.. trace.SmoothedLoss]);
        }

        return this with
        {
            StopReason = trace.Reason!.Value,
            Iterations = trace.Loss.Count,
            Arrays = arrays,
        };
    }

    /// <summary>This, with a warning if <paramref name="applies"/>.</summary>
    public ScaledEstimate Warn(bool applies, WarningKind kind, string text) =>
        applies ? this with { Warnings = [.. Warnings, new FitWarning(kind, text)] } : this;
}

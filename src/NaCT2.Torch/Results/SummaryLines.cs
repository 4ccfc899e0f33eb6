using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>A <see cref="FitSummary"/> in words.</summary>
internal static class SummaryLines
{
    /// <summary>The lines that apply, without the warnings.</summary>
    public static IEnumerable<(string Label, string Value)> Of(FitSummary summary)
    {
        var settings = summary.Settings;
        (string Label, string? Value)[] lines =
        [
            ("Method", summary.Form is null ? summary.Method : $"{summary.Method}, {Text.Name(summary.Form)} form"),
            ("Family", Text.Name(summary.Family) + Outcomes(summary)),
            ("Data", Data(summary)),
            ("Survival", summary.Survival?.ToString()),
            ("Grid", summary.Grid?.ToString()),
            ("Rows matched", summary.RowMatching),
            ("Gaps filled", summary.Filled?.ToString()),
            ("Clipped at fences", summary.Clipped?.ToString()),
            ("Prior", settings.PriorSteps is null ? null : PriorStep.Describe(settings.PriorSteps)),
            ("Settings", (settings with { Prior = null }).ToString()),
            ("Weights", BlendWeights(settings)),
            ("Chosen by", Choice(summary)),
            ("Folds", summary.FoldRule),
            ("Stopped", Reason(summary.StopReason) + Iterations(summary)),
            ("Core", Core(summary) + SparsityCost(summary.SparsityCost)),
            ("Training error", summary.Training.Describe(summary.Family)),
            ("Cross-validated error", HeldOutError(summary)),
            ("The same without X", summary.WithoutX?.Describe(summary.Family)),
        ];
        return lines.Where(line => !string.IsNullOrEmpty(line.Value)).Select(line => (line.Label, line.Value!));
    }

    private static string Outcomes(FitSummary summary)
    {
        if (summary.OutputNames is { } names)
        {
            var jointly = summary.ResponseNames is null ? "" : ", jointly";
            return $"{jointly} ({string.Join(", ", names)})";
        }

        return summary.ClassLabels is [var zero, var one] ? $" (1 is \"{one}\", 0 is \"{zero}\")" : "";
    }

    private static string Data(FitSummary summary)
    {
        var modes = summary.ModeNames is null ? "" : $" ({string.Join(" × ", summary.ModeNames)})";
        var groups = summary.GroupCount is null ? "" : $", in {summary.GroupCount} groups";
        return $"{summary.SampleCount} samples of {Text.Shape(summary.Shape)}{modes}{groups}";
    }

    private static string BlendWeights(FitSettings settings) =>
        string.Join(", ", settings.Weights?.Select(member => $"{member.Key} {Text.Number(Math.Round(member.Value, 2))}") ?? []);

    private static string? Choice(FitSummary summary)
    {
        if (summary.Tuning is not { } tuning)
        {
            return null;
        }

        var criterion = tuning == Tuning.CrossValidation ? "cross-validation" : Text.Name(tuning).ToUpperInvariant();
        return $"{criterion}, among {summary.TuningCurve.Count} candidates";
    }

    private static string Reason(StopReason reason) =>
        reason switch
        {
            StopReason.Converged => "converged",
            StopReason.MonteCarloError => "the Monte Carlo error is small",
            StopReason.LossTolerance => "the smoothed loss has settled",
            StopReason.CoefficientTolerance => "the smoothed coefficients have settled",
            StopReason.IterationLimit => "at the limit, not converged",
            StopReason.Separation => "the likelihood has no maximum",
            _ => "all draws are made",
        };

    private static string Iterations(FitSummary summary)
    {
        var unit = summary.Form == Na0ct2Form.Factored ? "sweeps" : "iterations";
        return summary.Iterations is null or 0 ? "" : $", after {summary.Iterations} {unit}";
    }

    private static string Core(FitSummary summary) =>
        summary is { CoreEntries: 1, CoreZeros: 0 } ? "one component" : $"{summary.CoreZeros} of {summary.CoreEntries} entries are zero";

    private static string SparsityCost(double? cost) =>
        cost switch
        {
            null => "",
            < 0 => $"; that lowered the held-out deviance by {Text.Percent(-cost.Value)}",
            _ => $"; that cost {Text.Percent(cost.Value)} of the held-out deviance",
        };

    private static string? HeldOutError(FitSummary summary)
    {
        if (summary.CrossValidated is not { } score)
        {
            return null;
        }

        var coverage = score.SampleCount < summary.SampleCount ? $", on {score.SampleCount} of the {summary.SampleCount} samples" : "";
        return score.Describe(summary.Family) + coverage;
    }
}

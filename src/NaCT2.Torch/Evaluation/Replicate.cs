using NaCT2.Torch.Fitting;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Evaluation;

/// <summary>One numbered piece of resampling or of a study. It depends on its number and the settings alone, so any machine can make it.</summary>
/// <param name="Index">Its number.</param>
/// <param name="Values">Its result, unless it failed.</param>
/// <param name="Problem">Why it failed, or why its result is in doubt.</param>
internal sealed record Replicate(int Index, double[]? Values, string? Problem = null)
{
    public static Replicate Of(int index, FitResult result, Func<StoredModel, double[]> values) =>
        OfFit(index, result, fit => values(fit.Model!));

    /// <summary>The same for a fit whose purpose gives no model.</summary>
    public static Replicate OfFit(int index, FitResult result, Func<FinishedFit, double[]> values) =>
        result.Fit is { } fit ? new(index, values(fit), Doubt(fit.Summary)) : new(index, null, result.Error!.Message);

    /// <summary>The warnings of a fit that did not converge.</summary>
    public static string? Doubt(FitSummary fit) =>
        fit.StopReason is StopReason.IterationLimit or StopReason.Separation ? string.Join(" ", fit.Warnings) : null;

    /// <summary>Counts those that failed and those in doubt, with the first cause of each.</summary>
    public static string[] Warnings(IReadOnlyList<Replicate> all, string what)
    {
        List<string> warnings = [];
        foreach (var alike in all.Where(one => one.Problem is not null).GroupBy(one => one.Values is null))
        {
            var fate = alike.Key ? "failed and are left out" : "did not converge";
            warnings.Add($"{alike.Count()} of {all.Count} {what} {fate}. The first: {alike.First().Problem}");
        }

        return [.. warnings];
    }
}

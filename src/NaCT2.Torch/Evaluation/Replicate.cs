using NaCT2.Torch.Results;

namespace NaCT2.Torch.Evaluation;

/// <summary>One numbered piece of resampling or of a study. It depends on its number and the settings alone, so any machine can make it.</summary>
/// <param name="Index">Its number.</param>
/// <param name="Values">Its result, unless it failed.</param>
/// <param name="Problem">Why it failed, or why its result is in doubt.</param>
internal sealed record Replicate(int Index, double[]? Values, string? Problem = null)
{
    public static Replicate Of(int index, FitResult fit, Func<StoredModel, double[]> values) =>
        new(index, fit.State is null ? null : values(fit.State), fit.Error?.Message ?? Doubt(fit.State!.Summary));

    /// <summary>The warnings of a fit that did not converge.</summary>
    public static string? Doubt(FitSummary fit) =>
        fit.StopReason is StopReason.IterationLimit or StopReason.Separation ? string.Join(" ", fit.Warnings) : null;

    /// <summary>Counts those that failed and those in doubt, with the first cause of each.</summary>
    public static string[] Warnings(IReadOnlyList<Replicate> all, string what) =>
        [
            .. all.Where(one => one.Problem is not null)
                .GroupBy(one => one.Values is null)
                .Select(group =>
                    $"{group.Count()} of {all.Count} {what} {(group.Key ? "failed and are left out" : "did not converge")}. The first: {group.First().Problem}"
                ),
        ];
}

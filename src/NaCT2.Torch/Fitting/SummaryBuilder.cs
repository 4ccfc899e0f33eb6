using NaCT2.Torch.Arrays;
using NaCT2.Torch.Families;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>Makes the summary of one fit, but for its warnings.</summary>
internal static class SummaryBuilder
{
    public static FitSummary Of(PlannedDataset dataset, ScaledEstimate estimate, Likelihood likelihood, double? theta, HostArray core)
    {
        Metrics Score(double[] eta, double[] weights) => Metrics.Of(likelihood, DataUnits.Eta(dataset, eta), dataset, weights);

        var given = dataset.Given;
        return new FitSummary
        {
            Method = dataset.Estimator.Method,
            Form = estimate.Form,
            Family = likelihood.Family,
            ClassLabels = ClassLabels(dataset),
            ResponseNames = ResponseNames(dataset),
            SampleCount = dataset.Counted.Length,
            GroupCount = given.Groups is null ? null : dataset.Units.Length,
            Survival = likelihood.OutcomeKind == OutcomeKind.Survival ? SurvivalCounts.Of(dataset) : null,
            Shape = given.X.SampleShape,
            ModeNames = given.ModeNames?.ToArray(),
            Grid = dataset.Prepared.Grid is { } grid ? FittedGrid.Of(grid) : null,
            RowMatching = given.RowMatching,
            Filled = ChangedBy<GapFilling>(dataset),
            Clipped = ChangedBy<Fences>(dataset),
            SparsityCost = double.IsFinite(estimate.SparsityCost ?? 0) ? estimate.SparsityCost : null,
            Settings = estimate.Settings with { Theta = theta },
            Tuning = estimate.Choice is null ? null : dataset.Tuning,
            FoldRule = dataset.Folds?.Description,
            IsInTimeOrder = dataset.Times is null ? null : true,
            StopReason = estimate.StopReason,
            Iterations = estimate.Iterations,
            CoreEntries = core.Values.Length,
            CoreZeros = core.Values.Count(value => value == 0),
            Training = Score(estimate.Eta, dataset.Weights),
            CrossValidated = estimate.Choice?.HeldOutEta is { } heldOut ? Score(heldOut, dataset.ScoredWeights) : null,
            TuningCurve = estimate.Choice?.Curve ?? [],
        };
    }

    private static string[]? ClassLabels(PlannedDataset dataset) =>
        dataset.Likelihood.IsOfClasses ? dataset.WithAllClasses().ClassLabels?.ToArray() : null;

    private static string[]? ResponseNames(PlannedDataset dataset)
    {
        if (dataset.Response.Scales is null)
        {
            return null;
        }

        return [.. dataset.Given.ResponseNames ?? Enumerable.Range(1, dataset.Outputs).Select(number => $"{number}")];
    }

    /// <summary>Null if the fit has no such transform.</summary>
    private static ChangedValues? ChangedBy<T>(PlannedDataset dataset)
        where T : Transform =>
        dataset.Prepared.Transforms.Find<T>() is { } repair
            ? ChangedValues.Of(dataset.Prepared.Changes[repair].Counts, dataset.Counted, dataset)
            : null;
}

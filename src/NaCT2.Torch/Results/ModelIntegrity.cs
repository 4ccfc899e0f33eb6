using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Results;

/// <summary>The shape that one of a model's arrays must have, and whether the model must have the array.</summary>
internal sealed record ExpectedArray(string Name, long[] Shape, bool IsNeeded);

/// <summary>Checks a model that was read from a file. Its transforms have checked their own arrays.</summary>
internal static class ModelIntegrity
{
    /// <summary>What is wrong with it, if anything.</summary>
    public static string? Flaw(StoredModel model)
    {
        long[] outputAxis = model.Summary.OutputNames is null ? [] : [model.Outputs];
        long[] coefficientShape = [.. outputAxis, .. model.FeatureShape];
        var ranks = model.Find(ArrayNames.Core)?.Shape ?? [];
        if (model.SampleShape.Length == 0 || ranks.Length != coefficientShape.Length || ranks.Concat(coefficientShape).Min() < 1)
        {
            return "its core does not match the shape of a sample";
        }

        var arrays = model.Arrays.Concat(model.Annotations.Arrays).ToDictionary();
        foreach (var expected in ExpectedArrays(model, outputAxis, ranks))
        {
            var isWrong = arrays.TryGetValue(expected.Name, out var found) ? !found.Shape.SequenceEqual(expected.Shape) : expected.IsNeeded;
            if (isWrong)
            {
                return SavedArrays.Unusable(expected.Name);
            }
        }

        foreach (var (name, array) in arrays)
        {
            if (!array.Values.All(double.IsFinite))
            {
                return SavedArrays.Unusable(name);
            }
        }

        return FlawOfSummary(model);
    }

    private static List<ExpectedArray> ExpectedArrays(StoredModel model, long[] outputAxis, long[] ranks)
    {
        var summary = model.Summary;
        long[] coefficientShape = [.. outputAxis, .. model.FeatureShape];
        long[] steps = [model.Find(ArrayNames.BaselineTimes)?.Values.Length ?? 0];
        var hasBaseline = Likelihood.Of(summary.Family).OutcomeKind == OutcomeKind.Survival;
        var covariates = (model.Find(ArrayNames.Covariates)?.Values.Length ?? 0) / model.Outputs;
        return
        [
            new(ArrayNames.Coefficients, coefficientShape, IsNeeded: true),
            new(ArrayNames.GridCoefficients, [.. outputAxis, .. summary.Grid?.Points ?? []], IsNeeded: false),
            new(ArrayNames.Intercept, outputAxis, IsNeeded: true),
            new(ArrayNames.BaselineTimes, steps, hasBaseline),
            new(ArrayNames.BaselineHazard, steps, hasBaseline),
            new(ArrayNames.BaselineStrata, steps, IsNeeded: summary.Survival?.Strata is not null),
            new(ArrayNames.MeanSample, model.FeatureShape, IsNeeded: true),
            new(ArrayNames.Covariates, [.. outputAxis, covariates], IsNeeded: true),
            .. coefficientShape.Select((size, mode) => new ExpectedArray(ArrayNames.Factor(mode), [size, ranks[mode]], IsNeeded: true)),
            .. model.Options.Predictor.OwnArrays(model),
            new(ArrayNames.Pattern, coefficientShape, IsNeeded: false),
            .. Predictions.Layout(model),
            new(Annotations.Affine, [4, 4], IsNeeded: false),
        ];
    }

    private static string? FlawOfSummary(StoredModel model)
    {
        var summary = model.Summary;
        if (summary.ModeNames is { } modes && (modes.Count != summary.Shape.Count || modes.Contains(null)))
        {
            return "its modes' names do not match its shape";
        }

        if (summary.Grid?.Fits(model.FeatureShape) == false)
        {
            return Coarsening.DoesNotFit;
        }

        if (summary.Family == Family.NegativeBinomial && !(summary.Settings.Theta > 0))
        {
            return "theta is missing";
        }

        if (model.Options.Predictor.MissingSetting(summary.Settings) is { } setting)
        {
            return $"{setting} is missing";
        }

        if (model.Likelihood.OutcomeKind == OutcomeKind.SeveralClasses)
        {
            return model.Outputs < 2 || summary.ClassLabels!.Contains(null) ? "its classes have no labels" : null;
        }

        return summary.ClassLabels is null or [not null, not null] ? null : "it does not have two class labels";
    }
}

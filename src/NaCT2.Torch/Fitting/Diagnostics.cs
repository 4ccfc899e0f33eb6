using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>The signs that a fit is no good, although it converged. Each check gives a warning, or null.</summary>
internal static class Diagnostics
{
    // Choosing among candidates gains about so many samples' worth of deviance on noise, but never more than that share of it.
    private const double LuckySamples = 3;
    private const double MostLuckyShare = 0.05;

    // Samples of one kind differ in their distances from each other by a few times at most. Fewer samples have no usual distance.
    private const double FarSample = 15;
    private const int FewestDistances = 5;
    private const int ListedSamples = 5;

    // An outcome is far if its deviance without X is so many times the mean. X explains it if no more than this share is left.
    private const double FarOutcome = 5;
    private const double UnexplainedShare = 0.1;

    // A penalty cannot see an entry whose deviation is so far below the largest. It matters if a tenth of the entries are.
    private const double FarScale = 1e6;
    private const double ShareOfSmallEntries = 0.1;

    // The default and the blend try standardizing for themselves, up to the size at which X goes onto a grid.
    private const int MostStandardizedEntries = 1 << 15;

    // An offset is an exposure if y follows it this much better than it follows e^offset, and it spans enough to tell.
    private const double ExposureDevianceRatio = 1.5;
    private const double LeastOffsetRange = 2;

    /// <summary>All warnings of one fit.</summary>
    /// <param name="data">The data set.</param>
    /// <param name="fit">What the method found.</param>
    /// <param name="withoutX">The held-out score without X, if there are folds.</param>
    /// <param name="isSeparable">Whether a plane parts its two classes.</param>
    public static FitWarning?[] Of(PlannedDataset data, ScaledEstimate fit, ScoredCandidate? withoutX, bool isSeparable)
    {
        var noSignal = NoSignal(fit.Choice?.Score, withoutX?.Score, data.ScoredWeights.Count(weight => weight > 0));
        return
        [
            .. data.Request.Warnings,
            .. data.Folds?.Warnings ?? [],
            noSignal,
            WildValues(data),
            EmptyValues(data),
            FarSamples(data, fit.Choice, withoutX),
            MixedScales(data, fit),
            RawExposure(data),
            .. fit.Warnings,
            isSeparable && fit.StopReason != StopReason.Separation ? SeparableClasses() : null,
            ConstantSamples(data),
            noSignal is null ? null : TooCoarse(data.Prepared.Grid),
        ];
    }

    /// <summary>Whether a held-out score is no better than that without X, but for luck.</summary>
    public static FitWarning? NoSignal(double? score, double? scoreWithoutX, long heldOut)
    {
        var luck = Math.Min(LuckySamples / heldOut, MostLuckyShare);
        return scoreWithoutX > 0 && score > scoreWithoutX * (1 - luck)
            ? new FitWarning(
                WarningKind.NoSignal,
                "On held-out samples the model is no better than one without X, so its coefficients show nothing. Check that X and y belong together, row for row."
            )
            : null;
    }

    private static FitWarning SeparableClasses() =>
        new(
            WarningKind.SeparableClasses,
            "The classes are separable in the training data, so the size of the coefficients is set by regularization, and probabilities may be too sure."
        );

    private static FitWarning? ConstantSamples(PlannedDataset data) =>
        data.Prepared.Moments.TotalVariance == 0
            ? new FitWarning(WarningKind.ConstantSamples, "All samples have the same X, so it explains nothing.")
            : null;

    private static FitWarning? TooCoarse(CoarseGrid? grid) =>
        grid is { IsCoarse: true }
            ? new FitWarning(
                WarningKind.CoarseGrid,
                $"X was fitted on a grid of {Text.Shape(grid.Shape)}, which cannot see a signal that changes sign within a cell. If there may be one, fit under a mask of its region, or with a finer `Grid`."
            )
            : null;

    /// <summary>A heavy tail may reach a little past a fence. A value that lies far beyond it is more likely a fault.</summary>
    private static FitWarning? WildValues(PlannedDataset data)
    {
        if (data.Prepared.Transforms.Find<Fences>() is not { } fences)
        {
            return null;
        }

        var changes = data.Prepared.Changes[fences];
        var wild = ChangedValues.Of(changes.Counts, data.Counted.Where(sample => changes.HasWildValue[sample]), data);
        return wild.Count == 0
            ? null
            : new FitWarning(
                WarningKind.WildValues,
                $"X has wild values, far outside the usual range of their entries. The fences clipped or replaced {wild}. Check those samples; `Fences = false` keeps the values as they are."
            );
    }

    private static FitWarning? EmptyValues(PlannedDataset data)
    {
        if (data.Prepared.Transforms.Find<GapFilling>() is not { } filling)
        {
            return null;
        }

        var filled = data.Prepared.Changes[filling].Counts;
        var entries = filling.InputShape.Product();
        var emptySamples = data.Counted.Count(sample => filled[sample] >= entries);
        if (emptySamples > 0)
        {
            return new FitWarning(
                WarningKind.EmptyValues,
                $"{emptySamples} of the samples have no value at all, and were filled with the mean sample. Leave them out, unless their covariates matter."
            );
        }

        return filling.EmptyEntries == 0
            ? null
            : new FitWarning(
                WarningKind.EmptyValues,
                $"{filling.EmptyEntries} of the entries of X have no value in any training sample, so nothing was learned of them."
            );
    }

    private static FitWarning? FarSamples(PlannedDataset data, ScoredCandidate? heldOut, ScoredCandidate? withoutX)
    {
        var distances = data.Prepared.Distances;
        double[] sorted = [.. data.Counted.Select(sample => distances[sample]).Where(distance => distance > 0).Order()];
        if (sorted.Length < FewestDistances)
        {
            return null;
        }

        var usual = sorted[sorted.Length / 2];
        bool IsSuspect(int sample) => distances[sample] > FarSample * usual && !IsExplained(sample, heldOut, withoutX);
        int[] far = [.. data.Counted.Where(IsSuspect).OrderByDescending(sample => distances[sample])];
        if (far.Length == 0)
        {
            return null;
        }

        var name = data.NameOf(far[0]);
        var counting = name == $"{data.PositionOf(far[0])}" ? " (counting from 0)" : "";
        var factor = Text.Number(Math.Round(distances[far[0]] / usual), 6);
        var listed = string.Join(", ", far.Skip(1).Take(ListedSamples).Select(data.NameOf));
        var others = far.Length > 1 ? $", and {far.Length - 1} more are far too: {listed}" : "";
        return new FitWarning(
            WarningKind.FarSamples,
            $"Sample {name}{counting} is {factor} times as far from the rest as is usual{others}. Such a sample can decide the whole fit. Check it, or leave it out."
        );
    }

    /// <summary>A far X is no fault if its y is far too, and just where a fit to the other samples puts it.</summary>
    private static bool IsExplained(int sample, ScoredCandidate? heldOut, ScoredCandidate? withoutX)
    {
        if (heldOut?.Deviances is null || withoutX?.Deviances is null)
        {
            return false;
        }

        var isOutcomeFar = withoutX.Deviances[sample] > FarOutcome * withoutX.Score;
        return isOutcomeFar && heldOut.Deviances[sample] < UnexplainedShare * withoutX.Deviances[sample];
    }

    private static FitWarning? MixedScales(PlannedDataset data, ScaledEstimate fit)
    {
        var variances = data.Prepared.Moments.Variance;
        var isScaled = data.Estimator.ScalingInUse != Scaling.None || fit.EntryScale is not null;
        var triedScaling = fit.Settings is not { Prior: null, Weights: null } && variances.Length <= MostStandardizedEntries;
        if (isScaled || triedScaling)
        {
            return null;
        }

        var least = variances.Max() / (FarScale * FarScale);
        var small = variances.Count(variance => variance > 0 && variance < least);
        return small > ShareOfSmallEntries * variances.Count(variance => variance > 0)
            ? new FitWarning(
                WarningKind.MixedScales,
                "Some entries of X vary over a million times less than others, and a penalty cannot see them. If they are in other units, add `Scaling = PerEntry`."
            )
            : null;
    }

    /// <summary>Under a log link the mean follows e^offset. If y follows the offset itself far better, its logarithm was not taken.</summary>
    private static FitWarning? RawExposure(PlannedDataset data)
    {
        if (data.Likelihood is not NumberLikelihood { LinkFunction: LinkFunction.Log } || data.Offset is null)
        {
            return null;
        }

        var offsets = Array.ConvertAll(data.Counted, sample => data.Offset[sample]);
        if (offsets.Min() <= 0 || offsets.Max() - offsets.Min() <= LeastOffsetRange)
        {
            return null;
        }

        var y = data.YOf(data.Counted);
        var weights = Array.ConvertAll(data.Counted, sample => data.Weights[sample]);
        var asGiven = HalfPoissonDeviance(y, weights, offsets);
        var asExposure = HalfPoissonDeviance(y, weights, Array.ConvertAll(offsets, offset => Math.Log(offset)));
        return asGiven > ExposureDevianceRatio * asExposure
            ? new FitWarning(
                WarningKind.RawExposure,
                $"The offset runs from {Text.Number(offsets.Min())} to {Text.Number(offsets.Max())}, and looks like an exposure. It is added on the log scale: give its logarithm."
            )
            : null;
    }

    /// <summary>That of a fit with an intercept and the offsets alone.</summary>
    private static double HalfPoissonDeviance(double[] y, double[] weights, double[] offsets)
    {
        var largest = offsets.Max();
        var exposures = Array.ConvertAll(offsets, offset => Math.Exp(offset - largest));
        var intercept = Math.Log(Spans.Dot(y, weights) / Spans.Dot(exposures, weights)) - largest;
        var sum = 0.0;
        for (var sample = 0; sample < y.Length; sample++)
        {
            if (y[sample] > 0)
            {
                sum += weights[sample] * y[sample] * (Math.Log(y[sample]) - offsets[sample] - intercept);
            }
        }

        return sum;
    }
}

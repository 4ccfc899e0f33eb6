using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>The signs that a fit is no good, although it converged.</summary>
internal static class Diagnostics
{
    public const string NoBetterWarning =
        "On held-out samples the model is no better than one without X, so its coefficients show nothing. Check that X and y belong together, row for row.";

    // Samples of one kind differ in their distances from each other by a few times at most.
    private const double FarSample = 15;
    private const double FarScale = 1e6;

    /// <summary>A fit's warnings. <paramref name="blind"/> is the held-out score without X, if there are folds.</summary>
    public static IEnumerable<string> Of(PlannedDataset data, ScaledEstimate fit, double? blind, Family family) =>
        new[]
        {
            NoBetter(fit.Choice?.Score, blind, data.Folds?.HeldOutWeights.Count(weight => weight > 0) ?? 0),
            WildValues(data, data.Standardization.Log),
            EmptyParts(data, data.Standardization.Repair, data.Standardization.Log),
            OddSamples(data),
            MixedScales(data, fit),
            RawExposure(data, family),
        }.OfType<string>();

    /// <summary>Those that come of repairing X.</summary>
    public static IEnumerable<string> OfRepair(PlannedDataset data, Repair repair, RepairLog log) =>
        new[] { WildValues(data, log), EmptyParts(data, repair, log) }.OfType<string>();

    /// <summary>Choosing among candidates gains about three samples' worth of deviance on noise.</summary>
    public static string? NoBetter(double? score, double? blind, long heldOut) =>
        blind > 0 && score > blind * (1 - Math.Min(3.0 / heldOut, 0.05)) ? NoBetterWarning : null;

    /// <summary>A heavy tail may reach a little past a fence. A value that lies far beyond it is more likely a fault.</summary>
    private static string? WildValues(PlannedDataset data, RepairLog log)
    {
        var wild = ChangedValues.Of(log.Clipped, data.Counted.Where(sample => log.IsWild[sample]), data.Given.SampleNames);
        return wild.Count == 0
            ? null
            : $"X has wild values, far outside the usual range of their entries. The fences clipped or replaced {wild}. Check those samples; --no-fences (Fences = false) keeps the values as they are.";
    }

    private static string? EmptyParts(PlannedDataset data, Repair repair, RepairLog log)
    {
        var entries = repair.EmptyEntries;
        var samples = data.Counted.Count(sample => log.Filled[sample] >= data.Size.Entries);
        return samples > 0
                ? $"{samples} of the samples have no value at all, and were filled with the mean sample. Leave them out, unless their covariates matter."
            : entries > 0 ? $"{entries} of the entries of X have no value in any training sample, so nothing was learned of them."
            : null;
    }

    private static string? OddSamples(PlannedDataset data)
    {
        var (distances, counted) = (data.Standardization.Distances, data.Counted);
        var usual = counted.Select(sample => distances[sample]).Where(distance => distance > 0).Order().ToArray() is { Length: >= 5 } sorted
            ? sorted[sorted.Length / 2]
            : double.NaN;
        int[] odd = [.. counted.Where(sample => distances[sample] > FarSample * usual).OrderByDescending(sample => distances[sample])];
        string Name(int sample) => data.Given.SampleNames?[sample] ?? $"{sample}";
        return odd.Length == 0
            ? null
            : $"Sample {Name(odd[0])}{(Name(odd[0]) == $"{odd[0]}" ? " (counting from 0)" : "")} is {Text.Number(Math.Round(distances[odd[0]] / usual), 6)} times as far from the rest as is usual"
                + $"{(odd.Length > 1 ? $", and {odd.Length - 1} more are far too: {string.Join(", ", odd.Skip(1).Take(5).Select(Name))}" : "")}. Such a sample can decide the whole fit. Check it, or leave it out.";
    }

    /// <summary>The default and the blend try standardizing for themselves.</summary>
    private static string? MixedScales(PlannedDataset data, ScaledEstimate fit)
    {
        var variances = data.Standardization.Variance;
        if (
            !data.Standardization.KeepsEntries
            || fit.EntryScale is not null
            || (fit.Settings is not { Prior: null, Weights: null } && variances.Length <= 1 << 15)
        )
        {
            return null;
        }

        var least = variances.Max() / (FarScale * FarScale);
        return 10 * variances.Count(variance => variance > 0 && variance < least) > variances.Count(variance => variance > 0)
            ? "Some entries of X vary over a million times less than others, and a penalty cannot see them. If they are in other units, add --scaling per-entry."
            : null;
    }

    /// <summary>Under a log link the mean follows e^offset. If y follows the offset itself far better, its logarithm was not taken.</summary>
    private static string? RawExposure(PlannedDataset data, Family family)
    {
        if (
            family is not (Family.Poisson or Family.NegativeBinomial or Family.Gamma)
            || data.Offset is null
            || data.Counted.Min(sample => data.Offset[sample]) <= 0
        )
        {
            return null;
        }

        double[] offset = [.. data.Offset.Select((value, sample) => data.Weights[sample] > 0 ? value : data.Offset[data.Counted[0]])];

        double Deviance(double[] logs)
        {
            var top = logs.Max();
            var level =
                Math.Log(Spans.Dot(data.Y, data.Weights) / Spans.Dot([.. logs.Select(value => Math.Exp(value - top))], data.Weights)) - top;
            return data.Counted.Sum(sample =>
                data.Y[sample] > 0 ? data.Weights[sample] * data.Y[sample] * (Math.Log(data.Y[sample]) - logs[sample] - level) : 0
            );
        }

        return Deviance(offset) > 1.5 * Deviance([.. offset.Select(value => Math.Log(value))]) && offset.Max() - offset.Min() > 2
            ? $"The offset runs from {Text.Number(offset.Min())} to {Text.Number(offset.Max())}, and looks like an exposure. It is added on the log scale: give its logarithm."
            : null;
    }
}

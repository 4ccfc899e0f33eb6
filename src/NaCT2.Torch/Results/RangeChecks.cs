using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Results;

/// <summary>What is suspect about new samples for a model: that its fences clip them, or that they lie outside its <see cref="TrainingRange"/>.</summary>
internal static class RangeChecks
{
    // New samples of the same kind lie about as far out as the farthest training sample, and have about the same size.
    private const double FarFactor = 3;
    private const double SmallFactor = 30;

    private const string CheckUnits = "Check that they are in the same units, such as 0 to 1 or 0 to 255.";

    public static string[] RangeWarnings(this StoredModel model, Samples x)
    {
        model.CheckSamples(x);
        string?[] warnings = [model.Range is { } range ? Outside(range, model, x) : null, Clipped(model, x)];
        return [.. warnings.OfType<string>()];
    }

    private static string? Outside(TrainingRange range, StoredModel model, Samples x)
    {
        // Behind fences, no single value can take a prediction far.
        var farthestTerms = model.Transforms.Find<Fences>() is null && range.FarthestTerms?.Length == model.Outputs ? range.FarthestTerms : [];
        var measured = Measure(model, x, farthestTerms.Length);
        if (TooFar([.. measured.Distances.Select(distance => distance / range.Farthest)]) is { } whole)
        {
            return $"{whole.Count} of {x.Count} samples lie far outside the training data, up to {Text.Number(whole.Most, 2)} times its whole range; "
                + $"the first is sample {whole.First} (counting from 0). {CheckUnits}";
        }

        var largest = measured.Norms.Max();
        if (largest > 0 && SmallFactor * largest < range.Size)
        {
            return $"The samples are {Text.Number(range.Size / largest, 3)} times smaller than the training data, and so far outside its range. {CheckUnits}";
        }

        double TermRatio(int sample) => measured.Terms.Zip(farthestTerms, (terms, farthest) => Math.Abs(terms[sample]) / farthest).DefaultIfEmpty().Max();
        if (TooFar([.. Enumerable.Range(0, (int)x.Count).Select(TermRatio)]) is { } term)
        {
            return $"{term.Count} of {x.Count} samples lie far outside the training range where the model looks: X moves their predictions up to "
                + $"{Text.Number(term.Most, 2)} times as far as any training sample's. The first is sample {term.First} (counting from 0). "
                + "Check them for wild values, which a fit with `Fences = true` clips.";
        }

        return null;
    }

    /// <summary>Null if no ratio is too large. Against a range of 0 none can be judged.</summary>
    private static FarSamples? TooFar(double[] ratios)
    {
        var far = ratios.Select(ratio => ratio is > FarFactor and < double.PositiveInfinity).Positions();
        return far.Length == 0 ? null : new FarSamples(far.Length, far[0], far.Max(sample => ratios[sample]));
    }

    private static string? Clipped(StoredModel model, Samples x)
    {
        if (model.Transforms.Find<Fences>() is not { } fences)
        {
            return null;
        }

        var log = new ChangeLog(x.Count);
        var repaired = TransformedSamples.Of(x, model.AppliedTransforms.UpToLast(transform => transform is IRepair));
        new SlabScan(repaired, float64, SlabScan.LeanBudget, CancellationToken.None) { Log = log }.Run(_ => { });
        var counts = log[fences].Counts;
        var clipped = counts.Select(count => count > 0).Positions();
        if (clipped.Length == 0)
        {
            return null;
        }

        return $"The model's fences clipped {counts.Sum()} of the values, in {clipped.Length} of {x.Count} samples; the first is sample {clipped[0]} "
            + "(counting from 0). Those values lie far outside the usual range of their entries. If they are real, refit with `Fences = false`.";
    }

    /// <summary>One pass over the samples before any repair, which would hide just what is looked for. A gap counts as the mean.</summary>
    private static Measures Measure(StoredModel model, Samples x, int outputs)
    {
        using var scope = NewDisposeScope();
        var unrepaired = TransformedSamples.Of(x, model.AppliedTransforms.Where(transform => transform is not IRepair));
        var mean = model.Arrays[ArrayNames.MeanSample].Values;
        var coefficients = outputs == 0 ? [] : model.Coefficients.Values;
        var scan = new SlabScan(unrepaired, float64, SlabScan.LeanBudget, CancellationToken.None);
        var sums = empty([2 + outputs, scan.Slabs.Length, x.Count], float64, x.Device);
        scan.Run(slab =>
        {
            var centre = slab.PartOf(mean).flatten();
            var rows = slab.Values.flatten(1);
            if (double.IsNaN(rows.sum().Read()[0]))
            {
                rows = where(rows.isnan(), centre, rows);
            }

            var centred = rows - centre;
            var terms = Enumerable.Range(0, outputs).Select(output => centred.mv(slab.PartOf(coefficients.AsSpan(output * mean.Length, mean.Length)).flatten()));
            sums.select(1, slab.Index).narrow(1, slab.First, slab.Count).copy_(stack([centred.Squared().sum(1), rows.Squared().sum(1), .. terms]));
        });
        var totals = sums.sum(1).ReadRows();
        return new Measures(Array.ConvertAll(totals[0], Math.Sqrt), Array.ConvertAll(totals[1], Math.Sqrt), totals[2..]);
    }

    /// <summary>Each sample's distance from the mean sample, its norm, and for each output ⟨X − the mean sample, B⟩.</summary>
    private sealed record Measures(double[] Distances, double[] Norms, double[][] Terms);

    private sealed record FarSamples(int Count, int First, double Most);
}

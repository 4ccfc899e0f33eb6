using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>Cov(X, η) / Var(η) for each output, where η is X's own term of the linear predictor (Haufe and others, NeuroImage 2014).</summary>
internal static class PatternMaps
{
    // An η that varies this much less than its size is constant, but for rounding.
    private const double ConstantShare = 1e-10;

    /// <summary>Adds its map to each model of a batch. Data sets that share X take one pass over it.</summary>
    public static void Add(DatasetBatch batch, FinishedFit[] fits)
    {
        foreach (var sets in Enumerable.Range(0, batch.Count).GroupBy(set => batch.Datasets[set].Prepared))
        {
            using var scope = NewDisposeScope();
            var x = sets.Key.Inputs;
            var factors = Host.UploadRows(sets.SelectMany(set => SampleFactors(batch.Datasets[set], fits[set])), x.Device);
            var sums = BlockSums.Weighted(x, factors, batch.Budget, batch.Cancellation);
            if (sets.Key.InputSpread is SampleMoments moments)
            {
                // The factors sum to 0, so all that a constant entry has got is rounding.
                sums = sums.Fill(Host.Upload(moments.Variance, x.Device).logical_not(), 0);
            }

            foreach (var (set, values) in sets.Zip(sums.view(sets.Count(), -1).ReadRows()))
            {
                Store(fits[set].Model!, values);
            }
        }
    }

    public static void Store(StoredModel model, double[] pattern) =>
        model.Arrays[ArrayNames.Pattern] = model.Arrays[ArrayNames.Coefficients] with { Values = pattern };

    /// <summary>For each output, each sample's factor in the sum that is the map: w·(η − mean) / Σ w·(η − mean)².</summary>
    public static IEnumerable<double[]> SampleFactors(CheckedDataset data, FinishedFit fit)
    {
        var weights = data.Weights;
        var leastSpread = Math.Pow(ConstantShare * fit.Eta.Max(Math.Abs), 2) * weights.Sum();
        foreach (var term in TermsOfX(data, fit))
        {
            var mean = Spans.Dot(term, weights) / weights.Sum();
            var centred = Array.ConvertAll(term, value => value - mean);
            var spread = Spans.Dot(centred, centred, weights);
            yield return [.. centred.Zip(weights, (value, weight) => spread > leastSpread ? weight * value / spread : 0)];
        }
    }

    /// <summary>X's own term of the linear predictor, [output][sample].</summary>
    private static double[][] TermsOfX(CheckedDataset data, FinishedFit fit)
    {
        var samples = data.Y.Length;
        double[][] terms = [.. fit.Eta.Chunk(samples)];
        foreach (var (output, term) in terms.Index())
        {
            Spans.AddScaled(term, -1, fit.Model!.FixedPart(output, data.Covariates, data.Offset ?? new double[samples]));
        }

        if (data.Likelihood.IgnoresCommonShift)
        {
            double[] shifts = [.. Enumerable.Range(0, samples).Select(sample => terms.Average(term => term[sample]))];
            foreach (var term in terms)
            {
                Spans.AddScaled(term, -1, shifts);
            }
        }

        return terms;
    }
}

using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>Cov(X, η) / Var(η) for each output, where η is X's own term of the linear predictor (Haufe and others, NeuroImage 2014).</summary>
internal static class PatternMaps
{
    // An η that varies this much less than its size is constant, but for rounding.
    private const double Constant = 1e-10;

    /// <summary>The map of each model. Data sets that share X take one pass over it.</summary>
    /// <param name="batch">The data sets.</param>
    /// <param name="models">Their models.</param>
    /// <param name="etas">Their whole linear predictors, in the units of y.</param>
    public static HostArray[] Of(DatasetBatch batch, StoredModel[] models, double[][] etas)
    {
        var maps = new HostArray[batch.Count];
        foreach (var sets in Enumerable.Range(0, batch.Count).GroupBy(set => batch.Datasets[set].Standardization))
        {
            using var scope = NewDisposeScope();
            var dataset = batch.Datasets[sets.First()];
            var shares = Host.UploadRows(sets.SelectMany(set => Shares(batch.Datasets[set], models[set], etas[set])), dataset.X.Device);
            var sums = dataset.Standardization.WeightedSums(dataset.X, shares, batch.Budget, batch.Cancellation).view(sets.Count(), -1);
            foreach (var (set, values) in sets.Zip(sums.ReadRows()))
            {
                maps[set] = models[set].Coefficients with { Values = values };
            }
        }

        return maps;
    }

    /// <summary>For each output, each sample's factor in the sum that is the map: w·(η − mean) / Σ w·(η − mean)².</summary>
    public static IEnumerable<double[]> Shares(CheckedDataset data, StoredModel model, double[] eta)
    {
        var (terms, weights) = (eta.Chunk(data.Y.Length).ToArray(), data.Weights);
        foreach (var (output, term) in terms.Index())
        {
            Spans.AddScaled(term, -1, model.FixedPart(output, data.Covariates, data.Offset ?? new double[term.Length]));
        }

        // The classes' predictors are known only up to a common shift.
        double[] shift =
        [
            .. weights.Select((_, sample) => model.Summary.Family == Family.Multinomial ? terms.Average(term => term[sample]) : 0),
        ];
        var least = Math.Pow(Constant * eta.Max(Math.Abs), 2) * weights.Sum();
        return terms.Select(term =>
        {
            Spans.AddScaled(term, -1, shift);
            var mean = Spans.Dot(term, weights) / weights.Sum();
            double[] centred = [.. term.Select(value => value - mean)];
            var spread = Spans.Dot(centred, centred, weights);
            return centred.Zip(weights, (value, weight) => spread > least ? weight * value / spread : 0).ToArray();
        });
    }
}

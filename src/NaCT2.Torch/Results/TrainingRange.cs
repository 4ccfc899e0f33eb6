using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Results;

/// <summary>Where the training samples lay, by which new ones on another scale or with a wild value are noticed.</summary>
/// <param name="Farthest">The largest distance of a sample from a typical one.</param>
/// <param name="Size">The root mean square of a sample's norm.</param>
/// <param name="FarthestTerms">For each output, the largest |⟨X − the mean sample, B⟩|. Null for an SVM, and before format 4.</param>
internal sealed record TrainingRange(double Farthest, double Size, double[]? FarthestTerms = null)
{
    /// <param name="model">The model.</param>
    /// <param name="spread">Its training samples where they meet B.</param>
    /// <param name="data">Its data set.</param>
    /// <param name="eta">Their linear predictor, one output after another.</param>
    public static TrainingRange Of(StoredModel model, SampleSpread spread, CheckedDataset data, double[] eta)
    {
        var samples = data.Y.Length;
        double FarthestTerm(int output)
        {
            var fixedPart = model.FixedPart(output, data.Covariates, data.Offset ?? new double[samples]);
            var coefficients = model.Arrays[ArrayNames.Coefficients].Values.AsSpan(output * spread.Mean.Length, spread.Mean.Length);
            var ofMean = Spans.Dot(spread.Mean, coefficients);
            return data.Counted.Max(sample => Math.Abs(eta[(output * samples) + sample] - fixedPart[sample] - ofMean));
        }

        return new TrainingRange(
            data.Counted.Max(sample => spread.Distances[sample]),
            Math.Sqrt(Spans.Dot(spread.Mean, spread.Mean) + spread.TotalVariance),
            model.IsLinear ? [.. Enumerable.Range(0, model.Outputs).Select(FarthestTerm)] : null
        );
    }
}

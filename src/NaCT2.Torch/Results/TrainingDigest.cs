using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>A few moments by which a model knows its training data again, in any order of the rows.</summary>
/// <param name="Outcome">The total weight, and the mean and deviation of each column of y.</param>
/// <param name="EtaMean">The mean of the linear predictor; of several, the first less the last.</param>
/// <param name="EtaDeviation">Its deviation.</param>
/// <param name="Correlation">Its correlation with y, which other samples, or rows that are paired otherwise, do not share.</param>
internal sealed record TrainingDigest(double[] Outcome, double EtaMean, double EtaDeviation, double Correlation)
{
    // The fit's own η may be in float32, or from before its last rounding to zero.
    private const double EtaTolerance = 0.02;
    private const double OutcomeTolerance = 1e-5;

    public static TrainingDigest? Of(CheckedDataset data, double[] eta)
    {
        var (weights, total) = (data.Weights, data.Weights.Sum());
        (double Mean, double[] Centred, double Deviation) Moments(double[] values)
        {
            var mean = Spans.Dot(values, weights) / total;
            var centred = Array.ConvertAll(values, value => value - mean);
            return (mean, centred, Math.Sqrt(Spans.Dot(centred, centred, weights) / total));
        }

        // The classes' predictors are known only up to a common shift.
        double[] first = data.Outputs == 1 ? eta : [.. eta[..weights.Length].Zip(eta[^weights.Length..], (one, last) => one - last)];
        var (columns, own) = (Array.ConvertAll(data.YColumns, Moments), Moments(first));
        var varies = own.Deviation > 1e-6 * Math.Abs(own.Mean) && columns[0].Deviation > 0;
        var digest = new TrainingDigest(
            [total, .. columns.SelectMany(column => new[] { column.Mean, column.Deviation })],
            own.Mean,
            own.Deviation,
            varies ? Spans.Dot(own.Centred, columns[0].Centred, weights) / total / own.Deviation / columns[0].Deviation : 0
        );
        return double.IsFinite(digest.Outcome.Sum() + digest.EtaDeviation + digest.Correlation) ? digest : null;
    }

    /// <summary>What differs in other data, if anything.</summary>
    public string? Difference(TrainingDigest? other)
    {
        var slack = (EtaTolerance * EtaDeviation) + (OutcomeTolerance * Math.Abs(EtaMean)) + 1e-12;
        bool IsNear(int at) =>
            Math.Abs(Outcome[at] - other!.Outcome[at]) <= OutcomeTolerance * (Math.Abs(Outcome[at]) + (at % 2 == 1 ? Outcome[at + 1] : 0));
        return other?.Outcome.Length != Outcome.Length || Outcome.Length % 2 == 0 || !Enumerable.Range(0, Outcome.Length).All(IsNear)
                ? "their outcomes or weights differ"
            : Math.Abs(EtaMean - other.EtaMean) > slack || Math.Abs(EtaDeviation - other.EtaDeviation) > slack
                ? "their X, covariates or offset differ"
            : Math.Abs(Correlation - other.Correlation) > EtaTolerance ? "their rows of X and y are paired otherwise"
            : null;
    }
}

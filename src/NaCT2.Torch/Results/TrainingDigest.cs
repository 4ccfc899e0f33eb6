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

    // An η that varies this much less than its size is constant, but for rounding.
    private const double ConstantShare = 1e-6;

    /// <summary>Null if a moment overflows.</summary>
    public static TrainingDigest? Of(CheckedDataset data, double[] eta)
    {
        var weights = data.Weights;
        var count = weights.Length;

        // The classes' predictors are known only up to a common shift.
        double[] contrast = data.Outputs == 1 ? eta : [.. eta[..count].Zip(eta[^count..], (first, last) => first - last)];
        var ofEta = Moments.Of(contrast, weights);
        var ofY = Array.ConvertAll(data.YColumns, column => Moments.Of(column, weights));
        var bothVary = ofEta.Deviation > ConstantShare * Math.Abs(ofEta.Mean) && ofY[0].Deviation > 0;
        var covariance = Spans.Dot(ofEta.Centred, ofY[0].Centred, weights) / weights.Sum();
        var correlation = bothVary ? covariance / ofEta.Deviation / ofY[0].Deviation : 0;
        double[] outcome = [weights.Sum(), .. ofY.SelectMany(column => new[] { column.Mean, column.Deviation })];
        var isFinite = double.IsFinite(outcome.Sum() + ofEta.Deviation + correlation);
        return isFinite ? new TrainingDigest(outcome, ofEta.Mean, ofEta.Deviation, correlation) : null;
    }

    /// <summary>What differs in other data, if anything.</summary>
    public string? Difference(TrainingDigest? other)
    {
        if (other is null || !HasOutcomeOf(other))
        {
            return "their outcomes or weights differ";
        }

        var tolerance = (EtaTolerance * EtaDeviation) + (OutcomeTolerance * Math.Abs(EtaMean)) + 1e-12;
        if (Math.Abs(EtaMean - other.EtaMean) > tolerance || Math.Abs(EtaDeviation - other.EtaDeviation) > tolerance)
        {
            return "their X, covariates or offset differ";
        }

        return Math.Abs(Correlation - other.Correlation) > EtaTolerance ? "their rows of X and y are paired otherwise" : null;
    }

    private bool HasOutcomeOf(TrainingDigest other)
    {
        bool IsNear(int at)
        {
            // A mean may be 0, and is measured against its deviation too, which follows it.
            var isMean = at % 2 == 1;
            var size = Math.Abs(Outcome[at]) + (isMean ? Outcome[at + 1] : 0);
            return Math.Abs(Outcome[at] - other.Outcome[at]) <= OutcomeTolerance * size;
        }

        return other.Outcome.Length == Outcome.Length && Outcome.Length % 2 == 1 && Enumerable.Range(0, Outcome.Length).All(IsNear);
    }

    private sealed record Moments(double Mean, double[] Centred, double Deviation)
    {
        public static Moments Of(double[] values, double[] weights)
        {
            var mean = Spans.Dot(values, weights) / weights.Sum();
            var centred = Array.ConvertAll(values, value => value - mean);
            return new Moments(mean, centred, Math.Sqrt(Spans.Dot(centred, centred, weights) / weights.Sum()));
        }
    }
}

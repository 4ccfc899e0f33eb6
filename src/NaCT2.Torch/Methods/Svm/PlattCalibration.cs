using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Svm;

/// <summary>Platt's calibration without an intercept: the logistic regression of the classes on the decision values.</summary>
internal static class PlattCalibration
{
    // Decision values are about ±1 at the margin, so these slopes span all from no signal to certainty.
    private const double SmallestSlope = 1e-3;
    private const double LargestSlope = 1e3;

    // The bisection ends when its bounds are within this ratio.
    private const double FinalRatio = 1.001;

    /// <summary>The slope, by bisection in its logarithm. Platt's softened targets keep it finite where the classes separate.</summary>
    public static double Slope(double[] decisions, double[] y, double[] weights)
    {
        var positives = Spans.Dot(y, weights);
        var negatives = weights.Sum() - positives;
        var targets = Array.ConvertAll(y, label => label > 0 ? (positives + 1) / (positives + 2) : 1 / (negatives + 2));

        var low = SmallestSlope;
        var high = LargestSlope;
        while (high / low > FinalRatio)
        {
            var middle = Math.Sqrt(low * high);
            if (LossDerivative(middle, decisions, targets, weights) < 0)
            {
                low = middle;
            }
            else
            {
                high = middle;
            }
        }

        return low;
    }

    private static double LossDerivative(double slope, double[] decisions, double[] targets, double[] weights)
    {
        var derivative = 0.0;
        for (var sample = 0; sample < decisions.Length; sample++)
        {
            var probability = 1 / (1 + Math.Exp(-slope * decisions[sample]));
            derivative += weights[sample] * decisions[sample] * (probability - targets[sample]);
        }

        return derivative;
    }
}

using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Svm;

/// <summary>The dual of a C-SVM by sequential minimal optimization, with the second-order choice of pairs of Fan, Chen and Lin.</summary>
/// <remarks>The unknowns are a = y·α, so each step moves one up and another down by the same amount.</remarks>
/// <param name="kernel">[samples][samples], with a unit diagonal.</param>
/// <param name="signs">±1.</param>
internal sealed class Smo(double[][] kernel, double[] signs)
{
    // The limit only guards against a solver that rounding keeps from ending.
    private const long LeastStepLimit = 1_000_000;
    private const long StepsPerSample = 100;

    // Two equal samples have no curvature between them. With this much, their step ends at a bound.
    private const double SmallestCurvature = 1e-12;

    // y − K·a, the slope of the dual objective.
    private readonly double[] _slopes = [.. signs];

    // Each a lies between 0 and its sample's C, on the side of its sign.
    private readonly double[] _lowerBounds = new double[signs.Length];
    private readonly double[] _upperBounds = new double[signs.Length];

    /// <summary>a, which is 0 for all but the support vectors.</summary>
    public double[] Duals { get; } = new double[signs.Length];

    public double Bias { get; private set; }

    /// <summary>The decision value of every sample, those without weight included.</summary>
    public double[] Decisions => [.. signs.Zip(_slopes, (sign, slope) => sign - slope + Bias)];

    /// <summary>Goes on from the current duals, and tells whether it converged.</summary>
    /// <param name="costs">Each sample's C. None may be below that of an earlier call.</param>
    /// <param name="tolerance">By how much a pair's slopes may still differ at the end.</param>
    /// <param name="cancellation">Checked at each step.</param>
    public bool Solve(double[] costs, double tolerance, CancellationToken cancellation)
    {
        for (var sample = 0; sample < signs.Length; sample++)
        {
            _lowerBounds[sample] = signs[sample] > 0 ? 0 : -costs[sample];
            _upperBounds[sample] = signs[sample] > 0 ? costs[sample] : 0;
        }

        var stepLimit = Math.Max(LeastStepLimit, StepsPerSample * signs.Length);
        for (long step = 0; step < stepLimit; step++)
        {
            cancellation.ThrowIfCancellationRequested();
            var (up, largestSlope) = SteepestThatCanRise();
            var (down, smallestSlope) = BestThatCanFall(up, largestSlope);
            Bias = (largestSlope + smallestSlope) / 2;
            if (largestSlope - smallestSlope <= tolerance)
            {
                return true;
            }

            Move(up, down);
        }

        return false;
    }

    /// <summary>That of the objective along a pair's step: Kᵢᵢ + Kⱼⱼ − 2·Kᵢⱼ.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double Curvature(double kernelValue) => Math.Max(2 - (2 * kernelValue), SmallestCurvature);

    /// <summary>Among the duals below their upper bounds, the one with the largest slope.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (int Sample, double LargestSlope) SteepestThatCanRise()
    {
        var duals = Duals;
        var slopes = _slopes;
        var upperBounds = _upperBounds;
        var steepest = 0;
        var largestSlope = double.NegativeInfinity;
        for (var sample = 0; sample < duals.Length; sample++)
        {
            if (slopes[sample] > largestSlope && duals[sample] < upperBounds[sample])
            {
                steepest = sample;
                largestSlope = slopes[sample];
            }
        }

        return (steepest, largestSlope);
    }

    /// <summary>Among the duals above their lower bounds, the one whose step with <paramref name="up"/> gains most, and the smallest slope of any.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (int Sample, double SmallestSlope) BestThatCanFall(int up, double upSlope)
    {
        var duals = Duals;
        var slopes = _slopes;
        var lowerBounds = _lowerBounds;
        var kernelRow = kernel[up];
        var best = 0;
        var bestGain = 0.0;
        var smallestSlope = double.PositiveInfinity;
        for (var sample = 0; sample < duals.Length; sample++)
        {
            if (duals[sample] <= lowerBounds[sample])
            {
                continue;
            }

            if (slopes[sample] < smallestSlope)
            {
                smallestSlope = slopes[sample];
            }

            // The gain is gap² / curvature, and is compared without the division.
            var gap = upSlope - slopes[sample];
            var curvature = Curvature(kernelRow[sample]);
            if (gap > 0 && gap * gap > bestGain * curvature)
            {
                best = sample;
                bestGain = gap * gap / curvature;
            }
        }

        return (best, smallestSlope);
    }

    /// <summary>Takes Newton's step along the pair, or as much of it as their bounds allow.</summary>
    private void Move(int up, int down)
    {
        var newtonStep = (_slopes[up] - _slopes[down]) / Curvature(kernel[up][down]);
        var roomUp = _upperBounds[up] - Duals[up];
        var roomDown = Duals[down] - _lowerBounds[down];
        var length = Math.Min(newtonStep, Math.Min(roomUp, roomDown));

        // A dual that reaches its bound is set to it, so that rounding cannot leave it just inside.
        Duals[up] = length == roomUp ? _upperBounds[up] : Duals[up] + length;
        Duals[down] = length == roomDown ? _lowerBounds[down] : Duals[down] - length;
        Spans.AddScaled(_slopes, -length, kernel[up]);
        Spans.AddScaled(_slopes, length, kernel[down]);
    }
}

using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Svm;

/// <summary>The dual of a C-SVM by sequential minimal optimization, with the second-order choice of pairs of Fan, Chen and Lin.</summary>
/// <remarks>The unknowns are a = y·α, so each step moves one up and another down by the same amount.</remarks>
/// <param name="kernel">[samples][samples], with a unit diagonal.</param>
/// <param name="signs">±1.</param>
internal sealed class Smo(double[][] kernel, double[] signs)
{
    // y − K·a, the slope of the dual objective.
    private readonly double[] _slope = [.. signs];

    public double[] Duals { get; } = new double[signs.Length];

    public double Bias { get; private set; }

    /// <summary>The decision value of every sample, those without weight included.</summary>
    public double[] Decisions => [.. signs.Zip(_slope, (sign, slope) => sign - slope + Bias)];

    /// <summary>Goes on from the current duals, which must lie within the new <paramref name="limits"/>, and tells whether it converged.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Solve(double[] limits, double tolerance, CancellationToken cancellation)
    {
        double[] duals = Duals,
            slope = _slope;
        double[] high = [.. limits.Zip(signs, (limit, sign) => sign > 0 ? limit : 0)],
            low = [.. limits.Zip(signs, (limit, sign) => sign > 0 ? 0 : -limit)];
        for (var step = 0; step < Math.Max(1_000_000, 100L * duals.Length); step++)
        {
            cancellation.ThrowIfCancellationRequested();
            var (up, down, largest, smallest, bestGain) = (0, 0, double.NegativeInfinity, double.PositiveInfinity, 0.0);
            for (var i = 0; i < duals.Length; i++)
            {
                if (slope[i] > largest && duals[i] < high[i])
                {
                    (up, largest) = (i, slope[i]);
                }
            }

            var row = kernel[up];
            for (var i = 0; i < duals.Length; i++)
            {
                if (duals[i] > low[i])
                {
                    double gap = largest - slope[i],
                        curvature = Math.Max(2 - (2 * row[i]), 1e-12);
                    smallest = slope[i] < smallest ? slope[i] : smallest;
                    if (gap > 0 && gap * gap > bestGain * curvature)
                    {
                        (down, bestGain) = (i, gap * gap / curvature);
                    }
                }
            }

            Bias = (largest + smallest) / 2;
            if (largest - smallest <= tolerance)
            {
                return true;
            }

            double roomUp = high[up] - duals[up],
                roomDown = duals[down] - low[down];
            var move = Math.Min((largest - slope[down]) / Math.Max(2 - (2 * row[down]), 1e-12), Math.Min(roomUp, roomDown));
            (duals[up], duals[down]) = (move == roomUp ? high[up] : duals[up] + move, move == roomDown ? low[down] : duals[down] - move);
            Spans.AddScaled(slope, -move, row);
            Spans.AddScaled(slope, move, kernel[down]);
        }

        return false;
    }
}

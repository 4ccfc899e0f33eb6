using NaCT2.Torch.Fitting;

namespace NaCT2.Torch.Ridge;

/// <summary>Penalties that fall by a constant ratio, and the choice among them.</summary>
/// <param name="First">The largest.</param>
/// <param name="Ratio">Of each to the next.</param>
/// <param name="Count">How many there are.</param>
internal sealed record RidgeGrid(double First, double Ratio, int Count)
{
    // From 16 times the largest eigenvalue, where next to nothing is fitted, to where float64 can tell no eigenvalue from 0.
    private const double WholeRatio = 4;
    private const int WholeCount = 24;
    private const double FirstOverLargest = 16;

    // A smaller penalty must lower the held-out loss by this share for each step. On a flat end of the curve, that takes the largest.
    private const double LeastGainPerStep = 5e-4;

    public double[] Values => [.. Enumerable.Range(0, Count).Select(step => At(step))];

    /// <summary>All that a ridge can need. They are powers of the ratio times a unit, so that every solver tries the same ones.</summary>
    public static RidgeGrid Whole(double largestEigenvalue, double unit)
    {
        var power = largestEigenvalue > 0 ? Math.Ceiling(Math.Log(FirstOverLargest * largestEigenvalue / unit, WholeRatio)) : 0;
        return new RidgeGrid(unit * Math.Pow(WholeRatio, power), WholeRatio, WholeCount);
    }

    /// <summary>The penalty at which the curve through the losses is lowest. It may lie between two of the grid.</summary>
    public double Best(IEnumerable<double> losses) =>
        At(SearchPath.Lowest([.. losses.Select((loss, step) => loss * (1 + (LeastGainPerStep * step)))]));

    private double At(double step) => First * Math.Pow(Ratio, -step);
}

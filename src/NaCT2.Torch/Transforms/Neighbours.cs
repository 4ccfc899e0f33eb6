using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>Tells which modes of X have an order, as time and space do and a list of channels does not.</summary>
internal static class Neighbours
{
    // Positions that are this alike even far apart are copies, and show no order.
    private const double Copies = 0.9999;

    /// <summary>For each mode, the share of what separates distant positions that neighbours have in common. It is about 0 without an order.</summary>
    /// <param name="samples">[samples, …shape].</param>
    /// <param name="shortest">A shorter mode cannot show an order, and gets 0.</param>
    public static double[] Likeness(Tensor samples, int shortest)
    {
        using var scope = NewDisposeScope();
        var centred = samples - samples.mean([0], keepdim: true);
        var inverseDeviations = centred.Squared().mean([0], keepdim: true).rsqrt().FiniteOr(0);
        var standardized = centred.mul_(inverseDeviations);
        var varies = inverseDeviations.sign();

        double Correlation(int mode, long lag)
        {
            var pairs = LaggedProducts(varies, mode, lag) * samples.size(0);
            return LaggedProducts(standardized, mode, lag) / Math.Max(pairs, 1);
        }

        var shape = samples.Sizes()[1..];
        var likeness = new double[shape.Length];
        foreach (var mode in shape.Select(size => size >= shortest).Positions())
        {
            var distant = Correlation(mode, lag: shape[mode] / 3);
            likeness[mode] = distant > Copies ? 0 : (Correlation(mode, lag: 1) - distant) / (1 - distant);
        }

        return likeness;
    }

    /// <summary>The sum of each value of [samples, …shape] times the one <paramref name="lag"/> positions on along a mode.</summary>
    private static double LaggedProducts(Tensor values, int mode, long lag)
    {
        using var scope = NewDisposeScope();
        var length = values.size(mode + 1) - lag;
        return (values.narrow(mode + 1, 0, length) * values.narrow(mode + 1, lag, length)).sum().Read()[0];
    }
}

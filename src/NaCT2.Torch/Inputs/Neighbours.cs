using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>Tells which modes of X have an order, as time and space do and a list of channels does not.</summary>
internal static class Neighbours
{
    /// <summary>For each mode, the share of what separates distant positions that neighbours have in common. It is about 0 without an order.</summary>
    /// <param name="samples">[samples, …shape].</param>
    /// <param name="shortest">A shorter mode cannot show an order, and gets 0.</param>
    public static double[] Likeness(Tensor samples, int shortest)
    {
        using var scope = NewDisposeScope();
        var centred = samples - samples.mean([0], keepdim: true);
        var scales = centred.Squared().mean([0], keepdim: true).rsqrt().FiniteOr(0);
        var (units, varies) = (centred.mul_(scales), scales.sign());
        double Correlation(int mode, long lag)
        {
            using var step = NewDisposeScope();
            var length = units.size(mode + 1) - lag;
            double Sum(Tensor values) => (values.narrow(mode + 1, 0, length) * values.narrow(mode + 1, lag, length)).sum().Read()[0];
            return Sum(units) / Math.Max(Sum(varies) * units.size(0), 1);
        }

        double Of(long size, int mode)
        {
            var far = size < shortest ? 1 : Correlation(mode, size / 3);
            return far > 0.9999 ? 0 : (Correlation(mode, 1) - far) / (1 - far);
        }

        return [.. samples.Sizes()[1..].Select(Of)];
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Priors;

/// <summary>Which modes of X have an order, as time and space do and a list of channels does not.</summary>
/// <param name="AreOrdered">For each mode, whether neighbours along it correlate more than distant positions do.</param>
/// <param name="AreClose">Whether they correlate so much more that a coarser grid loses little.</param>
internal sealed record Neighbours(bool[] AreOrdered, bool[] AreClose)
{
    /// <summary>This many values of X are enough to tell.</summary>
    public const long MostValues = 1 << 20;

    public const int ShortestOrdered = 8;

    /// <param name="samples">[samples, …shape].</param>
    public static Neighbours Of(Tensor samples)
    {
        using var scope = NewDisposeScope();
        var centred = samples - samples.mean([0], keepdim: true);
        var units = centred * centred.Squared().mean([0], keepdim: true).rsqrt().FiniteOr(0);
        double Correlation(int mode, long lag)
        {
            using var step = NewDisposeScope();
            var length = units.size(mode + 1) - lag;
            Tensor left = units.narrow(mode + 1, 0, length),
                right = units.narrow(mode + 1, lag, length);
            var products = left * right;
            return products.sum().Read()[0] / Math.Max(products.sign().Magnitude().sum().Read()[0], 1);
        }

        // The share of what separates distant positions that neighbours have in common.
        double[] excess =
        [
            .. samples
                .Sizes()[1..]
                .Select(
                    (size, mode) =>
                    {
                        var far = size < ShortestOrdered ? 1 : Correlation(mode, size / 3);
                        return far > 0.9999 ? 0 : (Correlation(mode, 1) - far) / (1 - far);
                    }
                ),
        ];
        return new Neighbours([.. excess.Select(share => share > 0.1)], [.. excess.Select(share => share > 0.4)]);
    }
}

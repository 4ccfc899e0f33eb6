using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Families;

/// <summary>(y + θ) · log(1 + e^η / θ) − yη, which tends to the Poisson loss as θ grows.</summary>
internal sealed class NegativeBinomialLikelihood(double theta) : CountLikelihood
{
    public const double SmallestTheta = 1e-4;
    public const double LargestTheta = 1e6;

    public override Family Family => Family.NegativeBinomial;

    public override Tensor Loss(Tensor eta, Tensor y) => Softplus(eta.Plus(-Math.Log(theta))).mul_(y.Plus(theta)).sub_(y * eta);

    public override Tensor SaturatedLoss(Tensor y) => (y.Plus(theta) * y.Times(1 / theta).log1p()) - y.xlogy(y);

    public override (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta, Tensor y)
    {
        var share = eta.Plus(-Math.Log(theta)).sigmoid();
        var expected = y.Plus(theta) * share;
        return (expected - y, expected - (expected * share));
    }

    public override double StabilizeVariance(double y) => Math.Asinh(Math.Sqrt(y / theta));

    public override double UndoStabilizing(double value) => theta * Math.Pow(Math.Sinh(Math.Max(value, 0)), 2);

    /// <summary>The maximum-likelihood θ for given means, by bisection on the score in log θ.</summary>
    public static double EstimateTheta(double[] means, double[] counts, double[] weights)
    {
        using var scope = NewDisposeScope();
        var mean = Host.Upload(means, CPU);
        var y = Host.Upload(counts, CPU);
        var weight = Host.Upload(weights, CPU);

        bool Rising(double theta)
        {
            using var step = NewDisposeScope();
            var gamma = y.Plus(theta).digamma() - zeros_like(y).Plus(theta).digamma();
            var score = (gamma - mean.Times(1 / theta).log1p()).Plus((mean - y) / mean.Plus(theta));
            return (score * weight).sum().Read()[0] > 0;
        }

        if (Rising(LargestTheta))
        {
            return LargestTheta;
        }

        var low = SmallestTheta;
        var high = LargestTheta;
        while (high / low > 1 + 1e-12)
        {
            var middle = Math.Sqrt(low * high);
            if (Rising(middle))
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
}

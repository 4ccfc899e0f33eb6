using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Data of any family, for tests that need no known truth.</summary>
internal static class Outcomes
{
    /// <summary>With two covariates, and an offset where the family takes one.</summary>
    public static TensorDataset Of(Family family, long[] shape, int samples, bool joint = false)
    {
        var x = Scoped.Normal(1, [samples, .. shape]).Times(2).Plus(5);
        var (z, noise) = (Scoped.Normal(2, samples, 2), Scoped.Normal(3, samples));
        var eta = (x.flatten(1).select(1, 1) - x.flatten(1).select(1, 2)).Plus(z.select(1, 0)).Plus(noise).Times(0.3);
        var y = family switch
        {
            Family.Gaussian => joint ? stack([eta, eta.Plus(noise).Times(50)], 1) : eta,
            Family.Binomial => eta.Above(0).to(float64),
            Family.Multinomial => eta.Plus(1).round().AtLeast(0).AtMost(2),
            Family.Cox => stack([eta.neg().exp(), noise.Above(-0.5).to(float64)], 1),
            Family.Gamma => eta.exp(),
            _ => eta.Plus(1).exp().round(),
        };
        var takesOffset = family != Family.Multinomial && !(joint && family == Family.Gaussian);
        return new TensorDataset(x, y) { Covariates = z, Offset = takesOffset ? Scoped.Normal(4, samples).Times(0.1) : null };
    }
}

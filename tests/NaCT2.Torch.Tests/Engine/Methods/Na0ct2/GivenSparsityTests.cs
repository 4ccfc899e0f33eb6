using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>k free entries, and noise rows for all but k, are the same request.</summary>
public class GivenSparsityTests : Scoped
{
    [Theory]
    [InlineData(4, 300)]
    [InlineData(10, 250)]
    public void Both_predict_alike_and_keep_a_low_rank_among_entries_of_unequal_deviation(long side, int samples)
    {
        long[] shape = [side, side, side];
        var (_, truth) = Simulated(Family.Gaussian, shape, 1);
        var deviations = Normal(3, shape).Times(0.8).exp();
        Tensor Samples(ulong seed, int count) => Normal(seed, [count, .. shape]) * deviations;
        Tensor Means(Tensor some) => some.flatten(1).mv(truth.flatten());
        var x = Samples(4, samples);
        var y = Means(x).Plus(Normal(5, samples).Times(0.1));
        var newX = Samples(6, 200);

        using var byFree = new Na0ct2Regression { FreeEntries = 2 }.Fit(x, y);
        using var byRows = new Na0ct2Regression { NoiseRows = shape.Product() - 2 }.Fit(x, y);

        AssertClose(byRows.Predict(newX), byFree.Predict(newX), 1e-6);
        Assert.Null(byFree.State.EntryScale);
        Assert.Equal(2, byFree.Components.Count);
        if (samples > shape.Product())
        {
            Assert.InRange((byFree.Predict(newX) - Means(newX)).Squared().mean().Read()[0], 0, 0.05 * Means(newX).var().Read()[0]);
        }
    }
}

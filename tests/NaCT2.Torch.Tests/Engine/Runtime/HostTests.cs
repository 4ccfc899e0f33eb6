using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class HostTests : Scoped
{
    [Fact]
    public void A_span_reaches_past_2_GB_and_what_no_array_can_hold_is_refused()
    {
        var large = empty([(1L << 28) + 9], float64);
        large[-1] = 7;
        Assert.Equal(7, large.narrow(0, 1, (1L << 28) + 8).Span<double>()[^1]);
        AssertRefused(() => zeros(1).expand(1L << 31).Read(), "2147483648 values in one array");
    }

    /// <summary>The window reads the core and the estimate. IRLS reads once in each step, of which least squares takes one and this logistic fit two.</summary>
    [Theory]
    [InlineData(Family.Gaussian, null, 3)]
    [InlineData(Family.Gaussian, 50.0, 3)]
    [InlineData(Family.Binomial, null, 4)]
    [InlineData(Family.Binomial, 50.0, 4)]
    public void An_iteration_waits_for_the_device_only_a_few_times(Family family, double? lambda, int waits)
    {
        var data = Simulated(family, [3, 3, 3], 300).Data;
        var estimator = new Na0ct2Regression
        {
            Family = family,
            Lambda = lambda,
            NoiseRows = 25,
            Exponent = 4,
            Penalty = 0.01,
            CoefficientTolerance = 0,
        };
        int Waits(int iterations) => Readings.CountWaits(() => (estimator with { MaxIterations = iterations }).Fit(data).Dispose());
        Assert.Equal(waits, Math.Round((Waits(45) - Waits(25)) / 20.0));

        // Reading together, as on a GPU, changes nothing.
        var expected = (estimator with { MaxIterations = 9 }).Fit(data).Coefficients;
        Readings.CountWaits(() => AssertClose(expected, (estimator with { MaxIterations = 9 }).Fit(data).Coefficients, 0));
    }

    [Fact]
    public void Of_several_failures_the_first_in_order_is_thrown() =>
        AssertRefused(() => Workers.Map<int>(50, CPU, index => index < 7 ? index : throw new ArgumentException($"<{index}>")), "<7>");
}

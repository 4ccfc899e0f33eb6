using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>The default on ill-conditioned, skewed and noiseless data. <c>benchmarks -- exactness</c> draws many more.</summary>
public class ExactnessTests : Scoped
{
    /// <summary>Four problems of each family.</summary>
    public static TheoryData<int> Seeds => [.. Enumerable.Range(0, 4 * Enum.GetValues<Family>().Length)];

    [Theory]
    [MemberData(nameof(Seeds))]
    public void The_test_loss_is_within_a_fifth_of_the_exact_tuned_ridges(int seed)
    {
        var design = HardDesign.Draw(seed);
        var ratio = design.LossOverRidge(new Na0ct2Regression());
        Assert.True(ratio <= 1.2, $"{ratio} for {design}");
    }

    [Theory]
    [InlineData(Family.Gaussian, 1, false)]
    [InlineData(Family.Gaussian, 1e4, false)]
    [InlineData(Family.Gaussian, 1e4, true)]
    [InlineData(Family.Gamma, 1, true)]
    [InlineData(Family.Gamma, 1e4, false)]
    public void Noiseless_data_give_B_to_one_percent(Family family, double condition, bool isSkewed)
    {
        var (training, _, truth) = new HardDesign(family, [4, 4, 3], 200, condition, isSkewed, Noise: 0, Seed: 1).Data();

        using var model = new Na0ct2Regression { Family = family }.Fit(training);

        Assert.InRange(RelativeError(model.Coefficients, truth), 0, 0.01);
        Assert.NotEqual(StopReason.IterationLimit, model.Summary.StopReason);
    }

    public static double RelativeError(Tensor estimate, Tensor truth) =>
        Math.Sqrt((estimate.flatten() - truth.flatten()).Squared().sum().item<double>() / truth.Squared().sum().item<double>());
}

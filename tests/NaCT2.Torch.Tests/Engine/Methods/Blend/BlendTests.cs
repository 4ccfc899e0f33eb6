using NaCT2.Torch.Families;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Tests;

public class BlendTests : Scoped
{
    [Fact]
    public void The_weights_are_those_of_the_closed_form()
    {
        // With orthonormal members and y = a·η, the minimum of ‖w − a‖² / ‖e₁ − a‖² + 0.1·‖w‖² is a / (1 + 0.1·‖e₁ − a‖²), shifted to the simplex.
        var etas = eye(3, dtype: float64);
        double[] Weights(params double[] y) =>
            BlendWeights.Of(
                etas.unsqueeze(0),
                WeightedOutcomes.Of(new GaussianLikelihood(), tensor(y).unsqueeze(0), ones(1, 3, dtype: float64), null),
                [3],
                [0.1]
            )[0];
        var shrinkage = 1 + (0.1 * (0.09 + 0.36 + 1));
        AssertClose([0.5 + (0.05 / shrinkage), 0.5 - (0.05 / shrinkage), 0], Weights(0.7, 0.6, -1), 1e-8);
    }

    [Theory]
    [MemberData(nameof(Families))]
    public void It_finds_B_and_the_covariates_and_lists_its_weights(Family family)
    {
        var (data, truth) = Simulated(family, [8, 6], 500);
        var z = Normal(8, 500);
        using var model = new BlendRegression { Family = family }.Fit(data with { Covariates = z, Offset = z.Times(-0.5).Plus(-1) });
        Assert.InRange(TwoBlock.RelativeError(model.Coefficients.Read(), truth.Read()), 0, 0.5);
        AssertClose([1, 0.5], [model.Intercept, model.CovariateCoefficients[0]], 0.25);
        model.Save(At("blend.npz"));
        var summary = TensorModel.Load(At("blend.npz")).Summary;
        Assert.Equal(1, summary.Settings.Weights.Values.Sum(), 1e-12);
        Assert.Matches(@"Weights: +[a-z0-9-]+ \d", summary.ToString());
    }

    [Fact]
    public void With_a_validation_set_the_final_fit_uses_it_too()
    {
        var data = Simulated(Family.Gaussian, [4, 3], 200).Data with { Folds = Counting(200).Below(100).to(int32).neg() };
        var shifted = data with { Y = data.Y.Plus(data.Folds.Plus(1).Times(0.2)) };
        Assert.Equal(0.1, new BlendRegression().Fit(shifted).Intercept - new BlendRegression().Fit(data).Intercept, 0.02);
    }
}

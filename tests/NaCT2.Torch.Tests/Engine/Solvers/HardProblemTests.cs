using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>The solvers where X is ill-conditioned or wide, and where classes separate or nearly do.</summary>
public class HardProblemTests : Scoped
{
    [Theory]
    [InlineData(40)]
    [InlineData(300)]
    public void On_nearly_collinear_entries_the_lasso_meets_its_optimality_conditions(int entries)
    {
        const double lambda = 1e-5;
        var x = Normal(1, 100, 3).mm(Normal(2, 3, entries)).Plus(Normal(3, 100, entries).Times(1e-4));
        var y = Normal(4, 100);
        using var model = new GlmRegression { Regularizer = Regularizer.Lasso, Penalty = lambda }.Fit(x, y);
        var pulls = x.t().mv(y - model.Predict(x)).Times(1 / (100 * lambda)).Read();
        var signs = model.Coefficients.sign().Read();
        Assert.InRange(signs.Count(sign => sign != 0), 10, 99);
        Assert.All(signs.Zip(pulls), entry => Assert.InRange(Math.Abs(entry.Second - entry.First), 0, entry.First == 0 ? 1 : 1e-4));
    }

    /// <summary>On a vector, Tucker's ridge is the plain one, whose closed form is Xᵀ(XXᵀ + nλI)⁻¹y.</summary>
    [Fact]
    public void A_block_with_far_more_entries_than_samples_gives_the_closed_form()
    {
        var x = Normal(1, 20, 70);
        var y = Normal(2, 20);
        using var model = new TuckerRegression
        {
            Ranks = [1],
            Regularizer = Regularizer.Ridge,
            Penalty = 0.3,
            Intercept = false,
        }.Fit(x, y);
        var system = x.mm(x.t()).Plus(eye(20, dtype: float64).Times(20 * 0.3));
        AssertClose(x.t().mv(linalg.solve(system, y)), model.Coefficients, 1e-9);
    }

    /// <summary>R's call is in Reference/expected-ncvreg.R. The order of the samples changes nothing but the rounding.</summary>
    [Fact]
    public void Classes_that_overlap_only_with_their_neighbours_have_a_maximum_in_any_order_and_units()
    {
        for (var seed = 1UL; seed <= 6; seed++)
        {
            var order = Normal(seed, 80).argsort();
            var x = Given("x", 80, 6).narrow(1, 0, 2).Plus(3).Times(Math.Pow(10, seed - 3.0)).index_select(0, order);
            using var model = new GlmRegression { Family = Family.Multinomial }.Fit(x, Given("y bands").index_select(0, order));
            Assert.Equal(StopReason.Converged, model.Summary.StopReason);
            Assert.Equal(Expected("multinom bands")[0], model.Summary.Training.Deviance, 1e-8);
        }
    }

    /// <summary>One entry parts all classes, one class from the rest, two from the other two, or only some samples of one class.</summary>
    [Theory]
    [InlineData(new[] { 0.0, 1, 2, 3 }, 1)]
    [InlineData(new[] { 1.0, 0, 0, 0 }, 1)]
    [InlineData(new[] { 1.0, 1, 0, 0 }, 1)]
    [InlineData(new[] { 1.0, 0, 0, 0 }, 3)]
    public void Classes_that_separate_wholly_or_in_part_are_reported(double[] valueOfClass, int every)
    {
        for (var seed = 1UL; seed <= 3; seed++)
        {
            double[] parting = [.. Enumerable.Range(0, 120).Select(sample => sample % every == 0 ? valueOfClass[sample % 4] : 0)];
            var x = cat([Host.Column(parting, CPU), Normal(seed, 120, 3)], 1).mm(Normal(seed + 10, 4, 4));
            using var model = new GlmRegression { Family = Family.Multinomial }.Fit(x, Cycling(120, 4));
            Assert.Equal(StopReason.Separation, model.Summary.StopReason);
        }
    }
}

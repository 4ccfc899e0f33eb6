using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Stage 2, and the rule that picks its solver.</summary>
public class ScreenTests : Scoped
{
    [Fact]
    public void A_weak_signal_beneath_many_strong_interferents_is_found()
    {
        var analyte = Normal(1, 400, 1);
        var interferents = Normal(2, 400, 20).mm(Normal(3, 20, 300)).Times(30);
        var x = interferents.Plus(analyte.mm(Normal(4, 1, 300))).Plus(Normal(5, 400, 300).Times(0.1)).view(400, 20, 15);
        var y = analyte.squeeze(1);

        using var model = new BlendRegression().Fit(x[..120], y[..120]);

        Assert.InRange(model.Score(new TensorDataset(x[120..], y[120..])).Deviance, 0, 1e-3);
    }

    [Theory]
    [InlineData(60)]
    [InlineData(400)]
    public void Outcomes_that_share_a_decomposition_get_the_fit_that_Lanczos_gives_each_alone(int samples)
    {
        var x = Normal(1, samples, 10, 8).cumsum(1);
        var signals = x.flatten(1).mm(Normal(2, 80, 32));
        var y = signals.Plus(Normal(3, samples, 32).Times(5));
        var estimator = new BlendRegression();

        using var together = MultiOutcomeModel.Fit(estimator, new(x, y));

        Assert.All([0, 31], outcome =>
        {
            using var alone = estimator.Fit(x, y.select(1, outcome));
            Assert.InRange(ExactnessTests.RelativeError(together.Outcome(outcome).Predict(x), alone.Predict(x)), 0, 0.02);
        });
    }

    [Theory]
    [InlineData(Prior.Sparse)]
    [InlineData(Prior.Slices)]
    [InlineData(Prior.LowRank)]
    public void A_given_prior_is_finished_although_its_parent_is_far_better(Prior prior)
    {
        var x = Normal(1, 400, 10, 10);
        var truth = Normal(2, 100);

        using var model = new Na0ct2Regression { Prior = prior }.Fit(x, x.flatten(1).mv(truth).Plus(Normal(3, 400).Times(1e-4)));

        Assert.InRange(ExactnessTests.RelativeError(model.Coefficients, truth), 0, 1e-3);
    }

    [Fact]
    public void The_learned_priors_find_a_low_rank_that_the_samples_are_too_few_for()
    {
        var truth = Normal(1, 16, 1).mm(Normal(2, 1, 16));
        var x = Normal(3, 200, 16, 16);

        using var model = new BlendRegression().Fit(x, x.flatten(1).mv(truth.flatten()));

        // With 200 samples of 256 entries, a plain ridge misses √(56 / 256) of B.
        Assert.InRange(ExactnessTests.RelativeError(model.Coefficients, truth), 0, 0.05);
    }
}

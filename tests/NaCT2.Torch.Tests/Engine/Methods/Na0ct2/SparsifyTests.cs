using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Stage 5 of the default.</summary>
public class SparsifyTests : Scoped
{
    [Theory]
    [InlineData(new long[] { 6, 5, 4 })]
    [InlineData(new long[] { 12, 10 })]
    public void A_true_rank_of_two_gives_those_two_components_in_eight_of_ten_seeds(long[] shape)
    {
        var datasets = Enumerable.Range(1, 10).Select(seed => Simulated(Family.Gaussian, shape, 400, (ulong)seed).Data);

        TensorModel[] models = [.. new Na0ct2Regression().FitMany(datasets).Select(fit => fit.Model)];

        var withTwo = Array.FindAll(models, model => model.Components.Count == 2);
        Assert.InRange(withTwo.Length, 8, 10);
        Assert.All(withTwo, model => AssertClose([0.7, 0.42], [.. model.Components.Select(one => Math.Abs(one.Weight))], 0.07));
        Assert.All(models, model => Assert.InRange(model.Summary.SparsityCost.Value, -0.3, 0.03));
        Assert.All(models, model => Assert.True(model.Components.Take(2).Sum(one => one.Share) > 0.97));
    }

    [Fact]
    public void Terms_that_are_not_orthogonal_are_found_with_their_own_profiles()
    {
        // No core with orthogonal factors holds these three terms in three entries.
        Tensor[] factors = [Normal(1, 7, 3).Plus(0.5), Normal(2, 6, 3).Plus(0.5), Normal(3, 5, 3).Plus(0.5)];
        var truth = einsum("ir,jr,kr->ijk", factors);
        var x = Normal(4, 500, 7, 6, 5);

        using var model = new Na0ct2Regression().Fit(x, x.flatten(1).mv(truth.flatten()).Plus(Normal(5, 500)));

        Assert.Equal(3, model.Components.Count);
        Assert.Equal([3, 3, 3], model.Core.shape);
        Assert.InRange(ExactnessTests.RelativeError(model.Coefficients, truth), 0, 0.03);
        AssertClose(model.Coefficients, einsum("abc,ia,jb,kc->ijk", [model.Core, .. model.Factors]), 1e-10);
    }

    [Fact]
    public void A_B_with_no_low_rank_keeps_all_that_it_needs_and_the_summary_gives_the_cost()
    {
        var x = Normal(1, 200, 4, 4, 4);
        var truth = Normal(2, 64).sign();

        using var model = new Na0ct2Regression().Fit(x, x.flatten(1).mv(truth).Plus(Normal(3, 200).Times(0.01)));

        // Least squares is expected to miss each of the 64 coefficients by 0.01 / √(200 − 65).
        Assert.InRange(ExactnessTests.RelativeError(model.Coefficients, truth), 0, 1.3 * 0.01 / Math.Sqrt(135));
        Assert.InRange(model.Summary.SparsityCost.Value, -0.02, 0.02);
        Assert.Matches("entries are zero; that .* held-out deviance", model.Summary.ToString());
    }

    [Fact]
    public void The_choice_of_k_does_not_depend_on_how_its_tries_are_batched()
    {
        // Alone, an outcome tries four values of k at once, and in this company one.
        var x = Normal(1, 800, 10, 8, 6);
        var falling = Host.Upload([.. Enumerable.Range(0, 8).Select(term => Math.Pow(0.6, term))], CPU);
        var truths = einsum("r,oir,ojr,okr->oijk", falling, Normal(2, 16, 10, 8), Normal(3, 16, 8, 8), Normal(4, 16, 6, 8));
        var y = x.flatten(1).mm(truths.flatten(1).t()).Plus(Normal(5, 800, 16).Times(5));
        var estimator = new Na0ct2Regression { Prior = Prior.Plain };

        using var together = MultiOutcomeModel.Fit(estimator, new(x, y));

        Assert.All([0, 7, 15], outcome =>
        {
            using var alone = estimator.Fit(x, y.select(1, outcome));
            Assert.InRange(alone.Components.Count, 2, 8);
            Assert.Equal(alone.Components.Count, together.Outcome(outcome).Components.Count);
            AssertClose(alone.Coefficients, together.Outcome(outcome).Coefficients, 1e-6);
        });
    }

    [Theory]
    [MemberData(nameof(Families))]
    public void The_loss_trace_is_the_training_deviance_at_each_iteration(Family family)
    {
        var (data, _) = Simulated(family, [5, 4, 3], 300);

        using var model = new Na0ct2Regression { Family = family }.Fit(data);

        var deviance = 300 * model.Summary.Training.Deviance;
        Assert.Equal(model.Summary.Iterations, model.LossTrace.Count);
        Assert.Equal(deviance, model.LossTrace[^1], 1e-6);
        Assert.InRange(model.LossTrace[^2] / deviance, 0.95, 1.2);
    }

    [Fact]
    public void The_held_out_score_is_that_of_the_model_after_a_given_threshold()
    {
        var (data, _) = Simulated(Family.Gaussian, [6, 5], 600);

        using var model = new Na0ct2Regression { ZeroThreshold = 0.55 }.Fit(data);

        // The term of weight 0.42 is gone, and joins the noise of deviation 0.3.
        Assert.Equal(0.7, Math.Abs(Assert.Single(model.Components).Weight), 0.05);
        Assert.Equal((0.42 * 0.42) + (0.3 * 0.3), model.Summary.CrossValidated.Deviance, 0.05);
    }

    [Fact]
    public void Noiseless_single_precision_data_of_rank_one_give_one_component()
    {
        var x = Normal(1, 600, 12, 10).to(float32);
        var truth = Normal(2, 12, 1).mm(Normal(3, 1, 10));

        using var model = new Na0ct2Regression().Fit(x, x.flatten(1).to(float64).mv(truth.flatten()));

        Assert.Single(model.Components);
    }

    [Fact]
    public void A_given_n_e_counts_against_the_samples_size_or_the_given_ranks()
    {
        var data = Outcomes.Of(Family.Multinomial, [4, 3], 200);
        var estimator = new Na0ct2Regression { Family = Family.Multinomial };

        using var ofAll = (estimator with { NoiseRows = 34 }).Fit(data);
        using var ofRanks = (estimator with { NoiseRows = 5, Ranks = [2, 2, 2] }).Fit(data);

        Assert.Equal((36, 34), (ofAll.Summary.CoreEntries, ofAll.Summary.CoreZeros));
        Assert.Equal((8, 5), (ofRanks.Summary.CoreEntries, ofRanks.Summary.CoreZeros));
    }
}

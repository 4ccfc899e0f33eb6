using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class ComparisonTests : Scoped
{
    /// <summary>R: qt(0.975, c(1, 2, 9, 30, 1000)).</summary>
    [Fact]
    public void The_quantiles_are_Students() =>
        AssertClose(
            [12.7062047362, 4.3026527297, 2.2621571628, 2.0422724563, 1.9623390808],
            [.. new[] { 1, 2, 9, 30, 1000 }.Select(degrees => PairedDifferences.StudentQuantile(0.95, degrees))],
            1e-8
        );

    [Theory]
    [InlineData(100, 1)]
    [InlineData(200, 5)]
    public void Two_equally_good_methods_are_told_apart_in_at_most_8_percent_of_trials(int samples, int groupSize) =>
        Assert.InRange(new DifferenceTrial(samples, groupSize, Ratio: 1).Rejections(200), 0, 0.08);

    [Fact]
    public void A_large_difference_is_mostly_found() => Assert.InRange(new DifferenceTrial(200, 1, Ratio: 0).Rejections(20), 0.8, 1);

    /// <summary>R: t.test(c(1, 4, 9, 0, 1, 4)), of the differences in squared error.</summary>
    [Fact]
    public void On_a_test_set_the_interval_is_the_paired_t_tests()
    {
        var x = Normal(1, 6, 2);
        var data = new TensorDataset(x, x.sum(1));
        var rival = new ExternalPredictions("off", [x.sum(1).Plus(Host.Upload([1, 2, 3, 0, -1, -2], CPU))]);
        var result = new MethodComparison([new GlmRegression()]) { Test = data, Rivals = [rival] }.Run(data);
        var (mean, lower, upper) = result.Scores[1].Difference;
        AssertClose([3.1666666667, -0.3086399788, 6.6419733121], [mean, lower, upper], 1e-6);
        Assert.Equal(("glm", true), (result.Best.Name, result.Scores[1].IsLikeBest));
    }

    [Theory]
    [MemberData(nameof(Families))]
    public void Each_row_is_that_methods_own_cross_validation_and_a_failure_spoils_no_other(Family family)
    {
        var data = Simulated(family, [3, 3], 80).Data;
        var ridge = new GlmRegression
        {
            Family = family,
            Regularizer = Regularizer.Ridge,
            Penalty = 0.1,
            Theta = family == Family.NegativeBinomial ? 3 : null,
        };
        var result = new MethodComparison([
            ridge,
            ridge with
            {
                Penalty = 1e4,
            },
            new TuckerRegression { Family = family, Ranks = [9, 9] },
        ]).Run(data);
        Assert.Equal(["ridge 1", "ridge 2", "tucker"], result.Scores.Select(score => score.Name));
        Assert.Equal(Resampling.CrossValidate(ridge, data).Deviance, result.Best.Score.Deviance, 1e-12);
        Assert.Equal(result.Scores[1].Score.Deviance - result.Best.Score.Deviance, result.Scores[1].Difference.Mean, 1e-10);
        Assert.Contains("do not fit", result.Scores[2].Failure);
    }

    [Fact]
    public void Repeats_draw_other_folds_that_keep_groups_together()
    {
        var data = Simulated(Family.Gaussian, [3], 40).Data with { Groups = Host.Range(40).Times(0.5).floor() };
        var comparison = new MethodComparison([new GlmRegression()]) { Repeats = 3 };
        var folds = comparison.Folds(data).ReadRows();
        Assert.Equal(3, folds.Select(own => string.Concat(own)).Distinct().Count());
        Assert.All(folds.SelectMany(own => own.Chunk(2)), pair => Assert.Equal(pair[0], pair[1]));
        Assert.Equal(
            folds.Average(own => Resampling.CrossValidate(new GlmRegression(), data with { Folds = Host.Upload(own, CPU) }).Deviance),
            comparison.Run(data).Best.Score.Deviance,
            1e-12
        );
        AssertRefused(() => comparison.Run(data with { Folds = data.Groups }), "cannot be drawn again");
    }

    [Fact]
    public void A_program_writes_the_pages_without_the_command_line()
    {
        var data = Simulated(Family.Gaussian, [4, 3], 60).Data;
        using var model = new Na0ct2Regression().Fit(data);
        using var draws = Resampling.Bootstrap(model, data, 5);
        using var outcomes = MultiOutcomeModel.Fit(new BlendRegression(), data with { Y = stack([data.Y, data.Y.neg()], 1) });
        Report.SaveModel(At("model.html"), model, new ReportOptions { Title = "<b>", Bootstrap = draws });
        Report.SaveOutcomes(At("outcomes.html"), outcomes);
        Report.SaveComparison(At("compare.html"), new MethodComparison([new GlmRegression(), new NplsRegression()]).Run(data));
        Assert.All(
            new[]
            {
                ("model", "Model report: &lt;b&gt;"),
                ("model", "Standard errors"),
                ("outcomes", "The 2 outcomes"),
                ("compare", "Deviance above the best"),
            },
            page => Assert.Contains(page.Item2, File.ReadAllText(At(page.Item1 + ".html")))
        );
    }
}

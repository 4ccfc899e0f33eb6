using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class IntervalTests : Scoped
{
    private static readonly GlmRegression Ridge = new() { Regularizer = Regularizer.Ridge };

    public static TheoryData<string> Trials => [.. IntervalTrial.All.Select(trial => trial.Name)];

    [Theory]
    [MemberData(nameof(Trials))]
    public void Ninety_percent_intervals_cover_88_to_94_percent(string name) =>
        Assert.InRange(IntervalTrial.All.Single(trial => trial.Name == name).Coverage(Ridge, 200), 0.88, 0.94);

    [Fact]
    public void The_ends_are_order_statistics_of_the_leave_one_out_residuals()
    {
        var (data, _) = Simulated(Family.Gaussian, [3], 39);
        var hat = XOf(data).mm(linalg.pinv(XOf(data)));
        double[] residuals = [.. ((data.Y - hat.mv(data.Y)) / hat.diagonal().neg().Plus(1)).Read().Order()];
        using var plain = new GlmRegression { Intercept = false, FoldCount = 39 }.Fit(data);
        AssertRefused(() => plain.PredictInterval(data.X), "`Resampling.WithHeldOut`");

        // A twentieth of 39 + 1 is 2.
        Resampling.WithHeldOut(plain, data).Save(At("m.npz"));
        using var model = TensorModel.Load(At("m.npz"));
        var interval = model.PredictInterval(data.X, 0.9);
        AssertClose(model.Predict(data.X).Plus(residuals[1]), interval.Lower, 1e-9);
        AssertClose(model.Predict(data.X).Plus(residuals[^2]), interval.Upper, 1e-9);
        Assert.Equal(data.Y.Squared().Read().Average(), model.Summary.WithoutX.Deviance, 1e-10);
        AssertRefused(() => model.PredictInterval(data.X, 0.99), "39 held-out samples", "at most 0.97");
        AssertRefused(() => model.PredictInterval(data.X, 90), "between 0 and 1");
    }

    [Fact]
    public void The_score_without_X_is_that_of_the_other_samples_mean()
    {
        var (data, _) = Simulated(Family.Gaussian, [3], 20);
        var expected = (data.Y - data.Y.mean()).Times(20.0 / 19).Squared().Read().Average();
        using var model = (Ridge with { FoldCount = 20 }).Fit(data);
        Assert.Equal(expected, model.Summary.WithoutX.Deviance, 1e-10);
        Assert.Equal(expected, Resampling.WithHeldOut(model, data).Summary.WithoutX.Deviance, 1e-10);
    }

    [Fact]
    public void Too_few_groups_for_the_level_give_a_warning()
    {
        var groups = Cycling(100, 5);
        var data = new TensorDataset(Normal(1, 100, 3), Normal(2, 100).Plus(groups.Times(5))) { Groups = groups };
        Assert.Contains("go by group", Assert.Single(Ridge.Fit(data).PredictInterval(data.X).Warnings));
        Assert.Empty(Ridge.Fit(data with { Groups = null }).PredictInterval(data.X).Warnings);
    }
}

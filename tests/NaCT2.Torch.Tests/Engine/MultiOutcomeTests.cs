using System.Text.Json;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class MultiOutcomeTests : Scoped
{
    [Theory]
    [InlineData("na0ct2", Family.Gaussian)]
    [InlineData("blend", Family.Poisson)]
    [InlineData("lasso", Family.Binomial)]
    [InlineData("ridge", Family.NegativeBinomial)]
    public void Each_outcome_gets_what_it_gets_alone_and_the_file_keeps_it(string method, Family family)
    {
        var (data, estimator) = (
            Several(family, 3) with
            {
                Covariates = Normal(5, 90),
            },
            MethodCatalog.Named(method) with
            {
                Family = family,
            }
        );
        MultiOutcomeModel.Fit(estimator, data, ["a", "b", "c"]).Save(At("m.npz"));
        using var all = MultiOutcomeModel.Load(At("m.npz"));
        Assert.Equal([3, 4, 5], all.Coefficients.shape);
        Assert.Equal(["a", "b", "c"], all.Names);
        Assert.All(Enumerable.Range(0, 3), at =>
        {
            var own = data with { Y = data.Y.select(1, at) };
            using var alone = estimator.Fit(own);
            AssertClose(alone.Coefficients, all.Coefficients[at], 1e-7);
            AssertClose(alone.Predict(data.X, data.Covariates), all.Predict(data.X, data.Covariates).select(1, at), 1e-6);
            Assert.Equal(alone.Score(own).Deviance, all.Score(data)[at].Deviance, 1e-6);
            Assert.Equal(alone.Summary.CrossValidated.Deviance, all.Summaries[at].CrossValidated.Deviance, 1e-6);
            AssertClose(alone.Pattern, all.Outcome(at).Pattern, 1e-6);
        });
        AssertRefused(() => TensorModel.Load(At("m.npz")), "several outcomes", "MultiOutcomeModel.Load");
    }

    [Fact]
    public void Gaps_and_failures_concern_only_their_own_outcome()
    {
        var (data, estimator) = (Several(Family.Binomial, 4), new Na0ct2Regression { Family = Family.Binomial });
        var y = data.Y.clone();
        (y[..30, 0], y[.., 1], y[.., 2]) = (double.NaN, 1, double.NaN);
        MultiOutcomeModel.Fit(estimator, data with { Y = y }).Save(At("m.npz"));
        using var all = MultiOutcomeModel.Load(At("m.npz"));
        Assert.Equal([60, null, null, 90], all.Summaries.Select(summary => summary?.SampleCount));
        Assert.Contains("one class only", all.Failures[1]);
        Assert.Contains("y is missing", all.Failures[2]);
        Assert.Equal([false, true, true, false], all.Predict(data.X).isnan().all(0).ReadFlags());
        Assert.Equal([60, null, null, 90], all.Score(data with { Y = y }).Select(score => score?.SampleCount));
        AssertRefused(() => all.Outcome(1), "could not be fitted", "one class only");
        Assert.All((int[])[0, 3], at =>
            AssertClose(MultiOutcomeModel.Fit(estimator, data with { Y = y.narrow(1, at, 1) }).Coefficients, all.Coefficients[at], 1e-7)
        );
        AssertRefused(() => MultiOutcomeModel.Fit(estimator, data with { Y = y.Times(0) }), "one class only");
        AssertRefused(() => MultiOutcomeModel.Fit(new SvmClassifier(), data), "SVM");
    }

    [SkippableFact]
    public void Every_command_takes_the_one_file()
    {
        var data = Several(Family.Gaussian, 2);
        var rows = data.Y.ReadRows().Select((y, row) => $"{(row < 10 ? "" : $"{y[0]:R}")},{row % 7},{y[1]:R},");
        string[] files =
        [
            At("m.npz"),
            Saved("x.npy", XOf(data)),
            Written("y.csv", $"first,noise,last,empty\n{string.Join('\n', rows)}") + ":first,noise,last,empty",
        ];
        var (code, _, error) = Nact2("fit", files[1], files[2], "--one-file", "--out", files[0]);
        Assert.Equal(2, code);
        Assert.Matches("(?s)10 of 'first'.*1 of 4 responses failed. empty", error);
        Assert.Equal("(4, 4, 5) (4,)", Python("m = np.load('m.npz'); print(m['coefficients'].shape, m['intercept'].shape)"));

        using var model = MultiOutcomeModel.Load(files[0]);
        Assert.StartsWith("first,noise,last,empty", Succeeds("predict", files[0], files[1]));
        Assert.Contains("null", Succeeds("predict", files[0], files[1], "--json"));
        Succeeds("predict", files[0], files[1], "--out", At("p.npy"));
        AssertClose(model.Predict(data.X).nan_to_num(9), Npy.Load(At("p.npy")).nan_to_num(9), 0);
        Assert.Contains("--outcome", Nact2("predict", files[0], files[1], "--interval", "0.9").Error);
        Assert.StartsWith("prediction,lower,upper", Succeeds("predict", files[0], files[1], "--interval", "0.9", "--outcome", "last"));

        var scores = JsonElement.Parse(Succeeds(["score", .. files, "--json"])).GetProperty("rows");
        Assert.Equal((80, 90), (scores[0].GetProperty("sample_count").GetInt32(), scores[2].GetProperty("sample_count").GetInt32()));
        Assert.Equal(model.Summaries[2].Training.Deviance, scores[2].GetProperty("deviance").GetDouble(), 1e-9);
        Succeeds(["bootstrap", .. files, "--outcome", "first", "--draws", "3"]);
        Succeeds(["permute", .. files, "--outcome", "2", "--permutations", "3"]);

        Succeeds(["report", .. files, "--outcome", "noise", "--out", At("m.html")]);
        Assert.Matches("(?s)>(first|last)<.*>(first|last)<.*>noise<.*>empty<.*The outcome noise", File.ReadAllText(At("m.html")));
        Assert.Contains("no outcome 'other'", Nact2("report", files[0], "--outcome", "other").Error);
        Succeeds("export", files[0], "--out", At("b.npy"));
        AssertClose(model.Coefficients.nan_to_num(9), Npy.Load(At("b.npy")).nan_to_num(9), 0);
        Succeeds("export", files[0], "--map", "components", "--out", At("c.csv"));
        Assert.Equal(["outcome", "first", "noise", "last"], File.ReadLines(At("c.csv")).Select(line => line.Split(',')[0]).Distinct());
    }

    [Fact]
    public void With_a_file_each_a_dropped_value_costs_only_its_own_response()
    {
        var data = Several(Family.Gaussian, 2);
        var y = data.Y.clone();
        (y[..40, 1], y[0, 0]) = (double.NaN, double.NaN);
        Succeeds("fit", Saved("x.npy", XOf(data)), Saved("y.npy", y), "--drop-missing", "--out", At("m.npz"));
        using var second = TensorModel.Load(At("m_1.npz"));
        Assert.Equal((89, 50), (TensorModel.Load(At("m_0.npz")).Summary.SampleCount, second.Summary.SampleCount));
        AssertClose(new Na0ct2Regression().Fit(new TensorDataset(XOf(data)[40..], y[40.., 1])).Coefficients, second.Coefficients, 1e-6);
    }

    [Theory]
    [InlineData(Family.Gaussian, 0, 0)]
    [InlineData(Family.Gaussian, 1e3, 3)]
    [InlineData(Family.Binomial, 0, 0)]
    [InlineData(Family.Binomial, 1e3, 8)]
    public void Float32_chooses_and_predicts_as_float64_does(Family family, double level, double powers)
    {
        var (data, estimator) = (StandIn.Problem(6, family), new Na0ct2Regression { Family = family });
        var units = Normal(3, 16, 1, 1).AtLeast(-1).AtMost(1).Times(powers).Times(Math.Log(10)).exp();
        var x = (XOf(data).Plus(level) * units).to(float32);
        using MultiOutcomeModel single = MultiOutcomeModel.Fit(estimator, data with { X = x }),
            wide = MultiOutcomeModel.Fit(estimator, data with { X = x.to(float64) });
        Assert.Equal(
            wide.Summaries.Select(fit => (fit.Settings.Prior, fit.Settings.FreeEntries)),
            single.Summaries.Select(fit => (fit.Settings.Prior, fit.Settings.FreeEntries))
        );
        AssertClose(wide.Predict(x), single.Predict(x), 0.01);
    }

    /// <summary>Outcomes with one B, and their own noise.</summary>
    private static TensorDataset Several(Family family, int count)
    {
        var (data, truth) = Simulated(Family.Gaussian, [4, 5], 90);
        var eta = XOf(data).flatten(1).mm(truth.view(-1, 1)).Plus(Normal(7, 90, count).Times(0.5));
        return data with
        {
            Y =
                family == Family.Gaussian ? eta
                : family == Family.Binomial ? eta.Above(0).to(float64)
                : eta.exp().round(),
        };
    }
}

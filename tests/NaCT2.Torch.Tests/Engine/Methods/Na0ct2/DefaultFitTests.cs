using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class DefaultFitTests : Scoped
{
    public static TheoryData<long[]> Shapes =>
        [
            [10, 12],
            [4, 5, 3],
            [3, 3, 3, 3],
        ];

    [Theory]
    [MemberData(nameof(Shapes))]
    public void With_two_core_entries_it_has_at_most_half_the_error_of_least_squares(long[] shape)
    {
        var repeats = Enumerable.Range(1, 5).Select(seed => Simulated(Family.Gaussian, shape, 300, (ulong)seed)).ToArray();
        double Error(ITensorEstimator estimator) =>
            estimator
                .FitMany(repeats.Select(repeat => repeat.Data))
                .Average(fit => (fit.Model.Coefficients.Borrow() - repeats[0].Truth).Squared().mean().item<double>());
        Assert.InRange(Error(new Na0ct2Regression()) / Error(new GlmRegression()), 0, 0.5);
    }

    [Theory]
    [InlineData(Family.Gaussian, 1e4, false)]
    [InlineData(Family.Gaussian, 1e-5, true)]
    [InlineData(Family.Binomial, 1, false)]
    [InlineData(Family.Poisson, 1, true)]
    public void The_units_of_X_and_y_do_not_change_the_predictions(Family family, double unit, bool factored)
    {
        var (data, _) = Simulated(family, [4, 3, 3], 150);
        var (estimator, x) = (new Na0ct2Regression { Family = family, Factored = factored }, XOf(data).Times(1000).Plus(3000));
        using var rescaled = estimator.Fit(new TensorDataset(x, data.Y.Times(unit)));
        AssertClose(estimator.Fit(data).Predict(data.X), rescaled.Predict(x).Times(1.0 / unit), 1e-5);
    }

    [Fact]
    public void The_model_is_its_thresholded_core_through_its_factors()
    {
        using var model = new Na0ct2Regression { NoiseRows = 62 }.Fit(Simulation.Linear.Draw(0, 0).Train);
        Assert.Equal(62, model.Summary.CoreZeros);
        Assert.Equal(62, model.Core.Read().Count(entry => entry == 0));
        AssertClose(model.Coefficients, einsum("abc,ia,jb,kc->ijk", [model.Core, .. model.Factors]), 1e-12);
        Assert.Equal(
            model.Coefficients.abs().max().item<double>(),
            Math.Abs(model.Coefficients[[.. model.TopEntries()[0].Index]].item<double>())
        );
        Assert.Equal(
            (16, model.Coefficients.Read().Count(value => Math.Abs(value) > 1)),
            (model.TopEntries(0.25).Count, model.EntriesAbove(1).Count)
        );
    }

    [Theory]
    [InlineData(Tuning.Aic)]
    [InlineData(Tuning.Bic)]
    public void An_information_criterion_finds_the_sparsity(Tuning tuning)
    {
        var data = Simulation.Linear.Draw(0, 1).Train;
        var summary = new Na0ct2Regression { Tuning = tuning }
            .Fit(data)
            .Summary;
        Assert.Equal((tuning, null), (summary.Tuning, summary.CrossValidated));
        Assert.InRange(summary.Settings.FreeEntries.Value, 2, tuning == Tuning.Bic ? 2 : 12);
        Assert.All((string[])["lasso", "ridge", "cp-ridge", "tucker-lasso", "spike-slab"], name =>
            Assert.InRange((MethodCatalog.Named(name) with { Tuning = tuning }).Fit(data).Summary.Training.Error, 0.3, 0.45)
        );
    }

    [Fact]
    public void A_validation_set_chooses_among_lambdas_and_cores()
    {
        var data = Simulated(Family.Gaussian, [5, 5], 200).Data with { Folds = Counting(200).Below(150).to(int32).neg() };
        var byRanks = new Na0ct2Regression
        {
            RanksGrid =
            [
                [1, 1],
                [2, 2],
            ],
        }
            .Fit(data)
            .Summary;
        Assert.Equal([2, 2], byRanks.Settings.Ranks);
        Assert.Equal(50, byRanks.CrossValidated.SampleCount);

        var byLambda = new Na0ct2Regression
        {
            LambdaGrid = [1e-3, 1e6],
            FreeEntries = 1,
            Exponent = 2,
        }
            .Fit(data)
            .Summary;
        Assert.Equal((Na0ct2Form.Penalty, 1e-3, 2), (byLambda.Form, byLambda.Settings.Lambda, byLambda.TuningCurve.Count));
    }

    [Theory]
    [InlineData("constant and duplicate entries")]
    [InlineData("fewer samples than entries")]
    [InlineData("separable classes")]
    [InlineData("a rare class")]
    [InlineData("one case")]
    [InlineData("many zeros")]
    [InlineData("features near 3000")]
    [InlineData("integers")]
    [InlineData("float32")]
    [InlineData("non-contiguous")]
    [InlineData("a vector")]
    [InlineData("a mode of one")]
    [InlineData("one entry")]
    [InlineData("constant y")]
    [InlineData("constant X")]
    [InlineData("three samples")]
    [InlineData("no noise")]
    public void Awkward_data_fit_with_every_method(string kind)
    {
        var family =
            kind is "separable classes" or "a rare class" or "one case" ? Family.Binomial
            : kind is "many zeros" or "features near 3000" ? Family.Poisson
            : Family.Gaussian;
        var (data, truth) = Simulated(family, [3, 4], 60);
        var (x, eta) = (XOf(data), XOf(data).flatten(1).mv(truth.flatten()));
        data = kind switch
        {
            "constant and duplicate entries" => data with { X = cat([x, x.narrow(1, 0, 1), ones_like(x.narrow(1, 0, 1)).Times(0.1)], 1) },
            "fewer samples than entries" => Simulated(family, [6, 7], 25).Data,
            "separable classes" => data with { Y = eta.Above(0) },
            "a rare class" => data with { Y = eta >= eta.sort().Values[57] },
            "one case" => data with { Y = eta >= eta.max() },
            "many zeros" => data with { Y = data.Y * eta.Above(1) },
            "features near 3000" => data with { X = x.Plus(3000) },
            "integers" => data with { X = x.Times(20).to(int16) },
            "float32" => data with { X = x.to(float32) },
            "non-contiguous" => data with { X = x.permute(2, 1, 0).contiguous().permute(2, 1, 0) },
            "a vector" => data with { X = x.flatten(1) },
            "a mode of one" => data with { X = x.unsqueeze(2) },
            "one entry" => data with { X = eta.view(-1, 1, 1) },
            "constant y" => data with { Y = ones_like(eta).Times(0.1) },
            "constant X" => data with { X = ones_like(x).Times(0.1) },
            "three samples" => new TensorDataset(x.narrow(0, 0, 3), data.Y.narrow(0, 0, 3)),
            _ => data with { Y = eta },
        };

        foreach (
            var estimator in MethodCatalog
                .All.Append(new Na0ct2Regression { Factored = true })
                .Append(new Na0ct2Regression { Lambda = 50 })
                .Where(method => method.Takes(family))
        )
        {
            using var model = (estimator with { Family = family }).Fit(data);
            var blind = Metrics.Of(
                model.State.Likelihood,
                model.State.Likelihood.Link(data.Y.to(float64).mean()).expand(data.X.Count).Read(),
                new CheckedDataset(data, family),
                ones(data.X.Count).Read()
            );
            Assert.True(
                model.Score(data).Deviance
                    <= (blind.Deviance * (kind == "one case" || estimator is SvmClassifier or SpikeSlabRegression ? 3 : 1.001)) + 1e-9,
                model.Summary.ToString()
            );
            Assert.True(
                kind != "separable classes" || model.Summary.Warnings.Any(warning => warning.Contains("separable")),
                estimator.Method
            );
        }
    }

    [Fact]
    public void A_start_of_zeros_fits()
    {
        var (data, truth) = Simulated(Family.Gaussian, [3, 4], 200);
        AssertClose(
            truth,
            new Na0ct2Regression { Start = zeros(3, 4) }
                .Fit(data)
                .Coefficients,
            0.1
        );
        Assert.All(Enum.GetValues<Preset>(), preset => Assert.Equal(
                30,
                new Na0ct2Regression
                {
                    Preset = preset,
                    Start = zeros(3, 4),
                    MaxIterations = 30,
                    LossTolerance = 0,
                }
                    .Fit(data)
                    .LossTrace.Count
            ));
    }

    [Fact]
    public void Bad_input_names_its_cause()
    {
        var (data, _) = Simulated(Family.Binomial, [3, 4], 40);
        var (fit, broken) = (new Na0ct2Regression { Family = Family.Binomial }, XOf(data).clone());
        broken[17, 2, 1] = double.NaN;
        AssertRefused(() => fit.Fit(data with { X = broken }), "NaN", "sample 17", "[2, 1]");
        AssertRefused(() => fit.Fit(data with { X = broken.nan_to_num(double.PositiveInfinity) }), "infinity", "sample 17");
        AssertRefused(() => fit.Fit(data with { Y = data.Y.narrow(0, 0, 39) }), "40", "39");
        AssertRefused(() => fit.Fit(data with { Y = data.Y.Times(2) }), "y is 2", "binomial");
        AssertRefused(() => fit.Fit(data with { Y = data.Y.Times(0) }), "one class");
        AssertRefused(() => fit.Fit(data with { Weights = -data.Y }), "weight", "negative");
        AssertRefused(() => (fit with { Family = Family.Poisson }).Fit(data with { Y = data.Y.Plus(-1) }), "y is -1", "poisson");
        AssertRefused(() => (fit with { Ranks = [2, 2, 2] }).Fit(data), "3 ranks", "2 modes");
        AssertRefused(() => (fit with { NoiseRows = 12 }).Fit(data), "below the 12");

        using var model = new GlmRegression().Fit(data with { Covariates = Normal(2, 40) });
        AssertRefused(() => model.Predict(XOf(data).mT), "3 × 4", "4 × 3");
        AssertRefused(() => model.Predict(data.X), "1 covariates");
        AssertRefused(() => model.Predict(broken, data.Y), "NaN", "sample 17");
    }

    [Fact]
    public void A_problem_too_large_for_its_form_is_refused_before_X_is_read()
    {
        var data = new TensorDataset(tensor(float.NaN).expand(500, 128, 128, 128), Normal(1, 500));
        AssertRefused(() => new Na0ct2Regression { Lambda = 50 }.Fit(data), "penalty form needs about", "TB", "factored form");
    }
}

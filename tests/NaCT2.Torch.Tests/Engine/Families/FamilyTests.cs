using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Tests;

/// <summary>Several classes, joint responses, survival and gamma. Reference/expected-families.R has R's calls.</summary>
public class FamilyTests : Scoped
{
    private static readonly string[] General = ["na0ct2", "blend", "glm", "ridge", "lasso", "elastic-net"];

    public static IEnumerable<object[]> Cases =>
        ((Family[])[Family.Multinomial, Family.Gaussian, Family.Cox, Family.Gamma]).SelectMany(family =>
            General.Select(method => new object[] { family, method })
        );

    private static Tensor X => Given("x", 80, 2, 3);

    [Fact]
    public void The_multinomial_gives_nnets_probabilities_with_coefficients_that_sum_to_zero()
    {
        var data = new TensorDataset(X, Given("y multinomial")) { Weights = Given("w"), Covariates = Given("z") };
        using var model = new GlmRegression { Family = Family.Multinomial }.Fit(data);
        AssertClose(Given("multinom", 80, 3), model.Predict(data.X, data.Covariates), 1e-6);
        AssertClose(
            new double[8],
            [.. model.Coefficients.sum([0L]).Read(), model.Intercepts.Sum(), model.CovariateCoefficients.Sum()],
            1e-12
        );
        Assert.Equal((StopReason.Converged, 0), (model.Summary.StopReason, model.Summary.Warnings.Count));

        var (expected, metrics) = (Given("multinom", 80, 3), model.Score(data));
        Assert.Equal(
            -2 * (expected.gather(1, data.Y.to(int64).unsqueeze(1)).log().flatten() * data.Weights).sum().item<double>()
                / data.Weights.sum().item<double>(),
            metrics.Deviance,
            1e-6
        );
        var confusion = nn
            .functional.one_hot(data.Y.to(int64), 3)
            .t()
            .mul(data.Weights)
            .mm(nn.functional.one_hot(expected.argmax(1), 3).to(float64));
        AssertClose(confusion.Read(), [.. metrics.Confusion.SelectMany(row => row)], 0);
        Assert.Equal(1 - (confusion.diagonal() / confusion.sum(1)).mean().item<double>(), metrics.BalancedError.Value, 1e-12);
    }

    [Fact]
    public void With_two_classes_it_is_the_binomial()
    {
        var data = new TensorDataset(X, Given("y binomial"));
        AssertClose(
            new GlmRegression { Family = Family.Binomial }
                .Fit(data)
                .Predict(X),
            new GlmRegression { Family = Family.Multinomial }
                .Fit(data)
                .Predict(X)
                .select(1, 1),
            1e-9
        );
    }

    [Fact]
    public void Cox_agrees_with_coxph_survfit_and_concordance_under_ties_and_weights()
    {
        var data = new TensorDataset(X, stack([Given("tied time"), Given("event")], 1)) { Weights = Given("w"), Covariates = Given("z") };
        var cox = new GlmRegression { Family = Family.Cox };
        cox.Fit(data).Save(At("cox.npz"));
        using var model = TensorModel.Load(At("cox.npz"));
        AssertClose(Expected("coxph"), [.. model.Coefficients.Read(), .. model.CovariateCoefficients], 1e-6);
        AssertClose(Given("survfit"), model.PredictSurvival(X[..3], [0.5, 1, 2.5, 7], data.Covariates[..3]), 1e-6);
        Assert.Equal(Expected("concordance")[0], model.Score(data).Concordance.Value, 1e-9);
        AssertClose(Given("coxph offset"), cox.Fit(new TensorDataset(X, data.Y) { Offset = Given("o") }).Coefficients, 1e-6);
    }

    [Fact]
    public void The_risk_sets_Hessian_is_the_derivative_of_their_slope_and_the_samples_deviances_add_up()
    {
        var y = new CheckedDataset(new TensorDataset(X, stack([Given("tied time"), Given("event")], 1)), Family.Cox).Y;
        var outcomes = WeightedOutcomes.Of(Likelihood.For(Family.Cox), Host.UploadRows([y], CPU), Given("w").Plus(-1).unsqueeze(0), null);
        Tensor eta = Normal(1, 1, 80),
            direction = Normal(2, 1, 80);
        var step = direction.Times(1e-5);
        var difference = (outcomes.Derivatives(eta.Plus(step)).Slope - outcomes.Derivatives(eta - step).Slope).Times(1 / 2e-5);
        AssertClose(difference, outcomes.Weigh(outcomes.Derivatives(eta).Curvature, direction.unsqueeze(1)), 1e-7);
        AssertClose(outcomes.Loss(eta).Times(2), (outcomes.Deviances(eta) * outcomes.Weights).sum(1), 1e-9);
    }

    [Fact]
    public void Gamma_agrees_with_glm()
    {
        var data = new TensorDataset(X, Given("y gamma"))
        {
            Weights = Given("w"),
            Covariates = Given("z"),
            Offset = Given("o"),
        };
        using var model = new GlmRegression { Family = Family.Gamma }.Fit(data);
        AssertClose(
            Expected("glm gamma"),
            [
                model.Intercept,
                .. model.Coefficients.Read(),
                .. model.CovariateCoefficients,
                model.Summary.Training.Deviance * Expected("w").Sum(),
            ],
            1e-6
        );
    }

    [Theory]
    [InlineData(1)]
    [InlineData(0.5)]
    [InlineData(0)]
    public void Penalized_fits_agree_with_glmnet(double alpha)
    {
        void Check(string name, Family family, Tensor x, Tensor y, double penalty = 0.05) =>
            AssertClose(
                Given($"glmnet {name} {Text.Number(alpha)}"),
                new GlmRegression
                {
                    Family = family,
                    Regularizer = Regularizer.ElasticNet,
                    L1Ratio = alpha,
                    Penalty = penalty,
                }
                    .Fit(new TensorDataset(x, y) { Weights = Given("w") })
                    .Coefficients,
                1e-4
            );
        Check("multinomial", Family.Multinomial, X, Given("y multinomial"));
        Check("wide multinomial", Family.Multinomial, Given("wide", 80, 10, 15), Given("y multinomial"), 0.08);
        Check("cox", Family.Cox, X, stack([Given("time"), Given("event")], 1));
        Check("gamma", Family.Gamma, X, Given("y gamma"));
    }

    [Fact]
    public void Joint_least_squares_is_each_responses_own_and_no_fit_depends_on_their_units()
    {
        var y = stack([Given("y gaussian"), Given("y gamma").Times(1e3)], 1);
        var joint = new GlmRegression().Fit(new TensorDataset(X, y)).Predict(X);
        Assert.All((int[])[0, 1], response =>
            AssertClose(new GlmRegression().Fit(new TensorDataset(X, y.select(1, response))).Predict(X), joint.select(1, response), 1e-7)
        );
        var units = tensor([1e4, 1e-3]);
        AssertClose(
            new Na0ct2Regression().Fit(new TensorDataset(X, y)).Predict(X),
            new Na0ct2Regression().Fit(new TensorDataset(X, y * units)).Predict(X) / units,
            1e-4
        );
    }

    [Theory]
    [MemberData(nameof(Cases))]
    public void Each_general_method_fits_saves_resamples_and_becomes_a_module(Family family, string method)
    {
        var (data, truth) = Drawn(family);
        var estimator = MethodCatalog.Named(method) with { Family = family };
        var fits = estimator.FitMany([data, data with { Stream = 1 }]);
        (fits[0].Model ?? throw fits[0].Error).Save(At("model.npz"));
        using var model = TensorModel.Load(At("model.npz"));
        Assert.InRange(TwoBlock.RelativeError(model.Coefficients.Read(), truth.Read()), 0, 0.5);
        Assert.Equal(model.Summary.Training.Deviance, model.Score(data).Deviance, 1e-8);
        AssertClose(model.Predict(data.X, data.Covariates), model.ToModule().call(cat([XOf(data).flatten(1), data.Covariates], 1)), 1e-7);
        Assert.InRange(Resampling.CrossValidate(estimator with { FoldCount = 3 }, data).Deviance / model.Summary.Training.Deviance, 1, 1.5);
        using var bootstrap = Resampling.Bootstrap(model, data, draws: 2);
        Assert.Equal(truth.shape, bootstrap.StandardError.shape);
        Assert.Equal(0.25, Resampling.PermutationTest(estimator, data, permutations: 3).PValue);
    }

    [Fact]
    public void The_classes_share_one_sparse_core()
    {
        var (data, truth) = Drawn(Family.Multinomial);
        using var model = new Na0ct2Regression { Family = Family.Multinomial, FreeEntries = 3 }.Fit(data);
        Assert.Equal((3, 3), (model.Factors.Count, model.Core.Read().Count(entry => entry != 0)));
        Assert.InRange(TwoBlock.RelativeError(model.Coefficients.Read(), truth.Read()), 0, 0.4);
        var input = cat([XOf(data).flatten(1), data.Covariates], 1);
        AssertClose(model.Predict(data.X, data.Covariates), model.ToModule(linearPredictor: true).call(input).softmax(1), 1e-7);
        Assert.Throws<InvalidOperationException>(() => model.Intercept);
    }

    [Fact]
    public void Folds_balance_the_classes_and_the_events()
    {
        foreach (var family in (Family[])[Family.Multinomial, Family.Cox])
        {
            var request = new FitRequest(new Na0ct2Regression { Family = family }, Drawn(family).Data with { Groups = null }, 0);
            var kinds = request.Data.Y.Select(y => family == Family.Cox ? Math.Sign(y) : y);

            Assert.All(request.Folds.ScoringFold.Zip(kinds).GroupBy(sample => sample.Second), stratum =>
            {
                int[] counts = [.. stratum.CountBy(sample => sample.First).Select(fold => fold.Value)];
                Assert.Equal((5, true), (counts.Length, counts.Max() - counts.Min() <= 1));
            });
        }
    }

    [Fact]
    public void Bad_input_names_its_cause()
    {
        var (classes, cox, y) = (
            new Na0ct2Regression { Family = Family.Multinomial },
            new Na0ct2Regression { Family = Family.Cox },
            Given("y multinomial")
        );
        Tensor time = Given("time"),
            ended = Given("event");
        AssertRefused(() => classes.Fit(new TensorDataset(X, time)), "surely not classes");
        AssertRefused(() => classes.Fit(new TensorDataset(X, y.Plus(1))), "No sample has class 0");
        AssertRefused(() => classes.Fit(new TensorDataset(X, y)).Score(new TensorDataset(X, y.Plus(1))), "y is 3", "from 0 to 2");
        AssertRefused(() => (classes with { Lambda = 1 }).Fit(new TensorDataset(X, y)), "Several classes", "lambda");
        AssertRefused(() => new CpRegression { Family = Family.Multinomial }.Fit(new TensorDataset(X, y)), "cp cannot", "blend");
        AssertRefused(() => cox.Fit(new TensorDataset(X, stack([time, ended.Times(0)], 1))), "no events");
        AssertRefused(() => cox.Fit(new TensorDataset(X, stack([time.Plus(-0.1), ended], 1))), "cannot be negative");
        AssertRefused(() => cox.Fit(new TensorDataset(X, stack([ended, time], 1))), "wrong order");
        AssertRefused(() => cox.Fit(new TensorDataset(X, time)), "two columns");
        AssertRefused(() => (cox with { Family = Family.Gamma }).Fit(new TensorDataset(X, ended)), "y is 0", "above 0");
        y[0] = 3;
        Assert.Contains("'3' has 1 samples, fewer than the 5 folds", classes.Fit(new TensorDataset(X, y)).Summary.ToString());
    }

    [Theory]
    [InlineData(Family.Cox)]
    [InlineData(Family.Gamma)]
    public void The_low_rank_methods_and_the_factored_form_take_one_output(Family family)
    {
        var (data, truth) = Drawn(family);
        Assert.All(
            (TensorEstimator[])
                [new CpRegression(), new TuckerRegression { Regularizer = Regularizer.Lasso }, new Na0ct2Regression { Ranks = [2, 2] }],
            estimator =>
                Assert.InRange(
                    TwoBlock.RelativeError((estimator with { Family = family }).Fit(data).Coefficients.Read(), truth.Read()),
                    0,
                    0.5
                )
        );
    }

    /// <summary>With groups, weights and a covariate. The Gaussian family has three responses.</summary>
    private static (TensorDataset Data, Tensor Truth) Drawn(Family family)
    {
        var (data, truth) = Simulated(Family.Gaussian, [4, 3], 300);
        var random = new RandomStream(5);
        truth = family is Family.Multinomial or Family.Gaussian ? tensor([2.0, 0.5, -2.5]).view(3, 1, 1) * truth : truth;
        var eta = XOf(data).flatten(1).mm(truth.view(-1, 12).t()).squeeze(1);
        var waits = -tensor(eta.Read().Select(_ => Math.Log(random.Uniform())).ToArray()).view(eta.shape);
        var y = family switch
        {
            Family.Multinomial => (eta - waits.log()).argmax(1),
            Family.Gaussian => eta.Plus(Normal(7, 300, 3)),
            Family.Cox => stack([(waits / eta.exp()).AtMost(2), (waits / eta.exp()).Below(2).to(float64)], 1),
            _ => waits * eta.exp(),
        };
        var weights = Cycling(300, 2).to(float64).Plus(1).to(int64);
        return (data with { Y = y, Groups = Cycling(300, 60), Weights = weights, Covariates = Normal(6, 300, 1) }, truth);
    }
}

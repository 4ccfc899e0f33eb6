using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class BaselineTests : Scoped
{
    [Fact]
    public void The_SVM_agrees_with_libsvm_up_to_its_calibration()
    {
        var x = Given("x", -1, 6);
        using var model = new SvmClassifier { Cost = 2, Gamma = 0.2 }.Fit(
            new TensorDataset(x.narrow(0, 0, 60), Given("y binomial").narrow(0, 0, 60))
        );
        var slope = model.State.Arrays[ArrayNames.DualCoefficients].Values.Max() / 2;
        AssertClose(Expected("svm"), model.Predict(x).logit().Times(1 / slope).Read(), 1e-4);
    }

    [Theory]
    [InlineData(Family.Gaussian, 80, 6, 2)]
    [InlineData(Family.Binomial, 20, 2, 1)]
    [InlineData(Family.Poisson, 20, 2, 1)]
    public void Spike_and_slab_agrees_with_enumeration_and_quadrature(Family family, int samples, int entries, double size)
    {
        var data = new TensorDataset(
            Given("x", -1, 6).narrow(0, 0, samples).narrow(1, 0, entries),
            Given($"y {Text.Name(family)}").narrow(0, 0, samples)
        );
        using var model = new SpikeSlabRegression
        {
            Family = family,
            Intercept = false,
            ExpectedSize = size,
            PriorWeight = 0.5,
            Draws = 600_000,
        }.Fit(data);
        AssertClose(
            Expected($"spike-slab {Text.Name(family)}"),
            [.. model.InclusionProbabilities.Read(), .. model.Coefficients.Read()],
            0.01
        );
    }

    [Theory]
    [MemberData(nameof(Families))]
    public void Block_relaxation_never_raises_its_objective(Family family)
    {
        LowRankEstimator[] estimators =
        [
            new CpRegression { Rank = 3 },
            new CpRegression
            {
                Rank = 5,
                Regularizer = Regularizer.Ridge,
                Penalty = 0.01,
            },
            new TuckerRegression { Ranks = [2, 3, 2] },
            new TuckerRegression
            {
                Ranks = [3, 3, 3],
                Regularizer = Regularizer.Lasso,
                Penalty = 0.03,
            },
            new TuckerRegression
            {
                Ranks = [3, 4, 3],
                Regularizer = Regularizer.ElasticNet,
                Penalty = 0.03,
            },
        ];
        var sets = Enumerable.Range(1, 3).Select(seed => Simulated(family, [3, 4, 5], 200, (ulong)seed).Data).ToArray();
        foreach (
            var fit in estimators.SelectMany(estimator =>
                (
                    estimator with
                    {
                        Family = family,
                        Theta = family == Family.NegativeBinomial ? 3 : null,
                        MaxIterations = 25,
                        CoefficientTolerance = 0,
                    }
                ).FitMany(sets)
            )
        )
        {
            Assert.True(fit.Model.LossTrace.Count > 5);
            Assert.All(fit.Model.LossTrace.Zip(fit.Model.LossTrace.Skip(1)), pair =>
                Assert.True(pair.Second <= pair.First * (1 + 1e-9), $"{fit.Model.Summary.Method}: {pair}")
            );
        }
    }

    [Fact]
    public void A_lasso_that_empties_the_core_leaves_the_mean()
    {
        var (data, _) = Simulated(Family.Poisson, [4, 4, 4], 200);
        using var model = new TuckerRegression
        {
            Family = Family.Poisson,
            Ranks = [4, 4, 4],
            Regularizer = Regularizer.Lasso,
            Penalty = 100,
        }.Fit(data);
        Assert.Equal((64, StopReason.Converged), (model.Summary.CoreZeros, model.Summary.StopReason));
        Assert.Equal(Math.Log(data.Y.Read().Average()), model.Intercept, 1e-6);
    }

    [Fact]
    public void Restarts_keep_the_best_objective()
    {
        var (data, _) = Simulated(Family.Gaussian, [4, 4, 4], 80);
        var once = new CpRegression { Rank = 4, MaxIterations = 20 };
        Assert.True((once with { Restarts = 12 }).Fit(data).LossTrace[^1] < once.Fit(data).LossTrace[^1]);
    }

    [Theory]
    [MemberData(nameof(MethodNames))]
    public void Every_method_learns_in_each_family_that_it_suits_and_survives_its_file(string name)
    {
        foreach (var family in PaperFamilies.Where(family => MethodCatalog.Named(name).Takes(family)))
        {
            var (train, test) = (Simulated(family, [3, 4], 150).Data, Simulated(family, [3, 4], 400, seed: 2).Data);
            using var model = (
                MethodCatalog.Named(name) with
                {
                    Family = family,
                    Scaling = family == Family.Binomial ? Scaling.PerEntry : null,
                }
            ).Fit(train);
            var blind = model.State.Likelihood.Link(train.Y.mean()).expand(400).Read();
            Assert.True(
                model.Score(test).Deviance
                    < 0.9
                        * Metrics.Of(model.State.Likelihood, blind, new CheckedDataset(test, family), [.. blind.Select(_ => 1.0)]).Deviance,
                $"{family}"
            );
            Assert.Equal(model.Summary.Training.Deviance, model.Score(train).Deviance, 1e-8);

            model.Save(At("model.npz"));
            using var loaded = TensorModel.Load(At("model.npz"));
            Assert.Equal(model.Predict(test.X).Read(), loaded.Predict(test.X).Read());
            Assert.Equal((name, model.Summary.ToString()), (TensorEstimator.Of(loaded.State).Method, loaded.Summary.ToString()));
        }
    }

    [Theory]
    [InlineData(1.3, 1.3)]
    [InlineData(-0.4, 0)]
    [InlineData(7, 4)]
    public void The_ridge_is_placed_at_the_vertex_of_a_parabola_inside_its_path(double vertex, double expected)
    {
        var path = new SearchPath(1, patience: 9);
        for (var step = 0; step < 5; step++)
        {
            path.Add([
                [new ScoredCandidate(new FitSettings { Penalty = Math.Pow(10, -step / 2.0) }, 1 + Math.Pow(step - vertex, 2))],
            ]);
        }

        Assert.Equal(Math.Pow(10, -expected / 2), SearchPath.Interpolated(path.Trials[0], Math.Sqrt(10)), 1e-12);
    }
}

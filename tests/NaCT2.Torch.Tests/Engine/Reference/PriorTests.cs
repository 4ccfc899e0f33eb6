using NaCT2.Torch.Algebra;
using NaCT2.Torch.Results;
using NaCT2.Torch.Ridge;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class PriorTests : Scoped
{
    public static TheoryData<Prior> Priors => [.. Enum.GetValues<Prior>()];

    public static TheoryData<string> Methods => ["na0ct2", "blend"];

    [Theory]
    [InlineData(Prior.Plain)]
    [InlineData(Prior.Standardized)]
    [InlineData(Prior.AlongData)]
    [InlineData(Prior.Whitened)]
    [InlineData(Prior.Smooth)]
    [InlineData(Prior.VerySmooth)]
    public void Each_fixed_priors_ridge_is_the_dense_solve_with_its_Kronecker_covariance(Prior prior)
    {
        var (digits, labels) = (Npy.Load(InRepository("data/digits_x.npy")), Npy.Load(InRepository("data/digits_y.npy")));
        foreach (var (count, family) in new[] { (40, Family.Gaussian), (178, Family.Gaussian), (178, Family.Binomial) })
        {
            var at = Counting(count).to(float64);
            var data = new TensorDataset(cat([digits.narrow(0, 0, count), digits.narrow(0, 178, count)], 2), labels.narrow(0, 0, count))
            {
                Weights = Cycling(count, 3).to(float64).Plus(1),
                Covariates = at.sin(),
                Offset = at.cos().Times(0.25),
            };

            // The small budget keeps the features from being formed.
            foreach (var budget in (long?[])[null, 2_500_000])
            {
                using var model = new Na0ct2Regression
                {
                    Family = family,
                    Prior = prior,
                    Penalty = 0.5,
                    NoiseRows = 0,
                    MemoryBudget = budget,
                }.Fit(data);
                AssertClose(
                    Expected($"{Text.Name(prior)} {Text.Name(family)} {count}"),
                    [.. model.Coefficients.Read().Where((_, entry) => entry % 5 == 0), model.Intercept, model.CovariateCoefficients[0]],
                    1e-8
                );
            }
        }
    }

    [Theory]
    [MemberData(nameof(Priors))]
    public void Under_any_prior_the_core_and_unit_factors_rebuild_B_from_k_components(Prior prior)
    {
        foreach (
            var shape in (long[][])
                [
                    [9, 12],
                    [8, 3, 4],
                ]
        )
        {
            var data = Simulated(Family.Poisson, shape, 90).Data;
            data = data with { X = XOf(data) * Normal(4, shape).exp(), Covariates = Normal(5, 90) };
            foreach (var free in prior == Prior.Sparse ? [null] : (long?[])[null, 5])
            {
                using var model = new Na0ct2Regression
                {
                    Family = Family.Poisson,
                    Prior = prior,
                    FreeEntries = free,
                }.Fit(data);
                var scale = model.State.EntryScale?.ToTensor(CPU) ?? ones(shape);
                AssertClose(
                    model.Coefficients * scale,
                    model.Core.unsqueeze(0).Expand([.. model.Factors.Select(factor => factor.unsqueeze(0))]),
                    1e-10
                );
                Assert.All(model.Factors, factor => AssertClose(ones(factor.shape[1]), factor.Squared().sum([0L]), 1e-10));
                Assert.InRange(model.Components.Count, 1, model.Summary.Settings.FreeEntries.Value);
                Assert.Equal(shape.Product(), model.Summary.Settings.FreeEntries + model.Summary.Settings.NoiseRows);
                Assert.Equal(
                    (prior, free ?? model.Summary.Settings.FreeEntries),
                    (model.Summary.Settings.Prior, model.Summary.Settings.FreeEntries)
                );
                Assert.Equal(model.Summary.Training.Deviance, model.Score(data).Deviance, 1e-9);
                AssertClose(
                    model.Predict(data.X, data.Covariates),
                    model.ToModule().call(cat([XOf(data).flatten(1), data.Covariates.unsqueeze(1)], 1)),
                    1e-8
                );

                model.Save(At("model.npz"));
                var loaded = TensorModel.Load(At("model.npz"));
                Assert.Contains($"{Text.Name(prior)} (", loaded.Summary.ToString());
                AssertClose(model.Coefficients, TensorEstimator.Of(loaded.State).Pinned(loaded.Summary).Fit(data).Coefficients, 1e-8);
            }
        }
    }

    [Theory]
    [InlineData(null, null)]
    [InlineData(Prior.Whitened, null)]
    [InlineData(null, true)]
    public void Many_free_entries_still_leave_n_e_exact_zeros(Prior? prior, bool? factored)
    {
        var x = Normal(1, 200, 4, 4, 4);
        var data = new TensorDataset(x, x.flatten(1).mv(Normal(2, 64)));
        var summary = new Na0ct2Regression
        {
            NoiseRows = 32,
            Prior = prior,
            Factored = factored,
            Ranks = factored is null ? null : [4, 4, 4],
        }
            .Fit(data)
            .Summary;
        Assert.Equal((64, 32, 32), (summary.CoreEntries, summary.CoreZeros, summary.Settings.NoiseRows));
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void On_pure_noise_the_nested_deviance_is_the_means(string method)
    {
        var ratios = Enumerable
            .Range(1, 3)
            .Select(seed =>
            {
                var (y, folds) = (Normal((ulong)seed + 50, 150), Cycling(150, 5));
                var means = stack(Enumerable.Range(0, 5).Select(fold => y[folds.ne(tensor(fold))].mean()))[folds];
                var data = new TensorDataset(Normal((ulong)seed, 150, 10, 12), y) { Folds = folds };
                return Resampling.CrossValidate(MethodCatalog.Named(method), data).Deviance / (y - means).Squared().mean().item<double>();
            });
        Assert.InRange(ratios.Average(), 0.97, 1.03);
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void Neither_the_units_nor_a_sample_of_no_weight_change_the_predictions(string method)
    {
        var (data, estimator) = (Simulated(Family.Gaussian, [9, 10], 70).Data, MethodCatalog.Named(method));
        var x = XOf(data).cumsum(1) * Normal(4, 9, 10).exp();
        var expected = estimator.Fit(data with { X = x }).Predict(x);
        var rescaled = x.Times(1e4).Plus(3e4);
        AssertClose(expected, estimator.Fit(new TensorDataset(rescaled, data.Y.Times(1e-3))).Predict(rescaled).Times(1e3), 1e-5);

        var padded = new TensorDataset(cat([x, Normal(5, 10, 9, 10).Times(9)], 0), cat([data.Y, Normal(6, 10)], 0))
        {
            Weights = Counting(80).Below(70),
        };
        AssertClose(expected, estimator.Fit(padded).Predict(x), 1e-5);
    }

    [Fact]
    public void Entries_in_units_that_are_far_apart_are_standardized()
    {
        var (data, truth) = Simulated(Family.Gaussian, [6, 4], 150);
        var units = tensor([1e-13, 1e-13, 1e-5, 1e-5, 1e-5, 1e-5]).unsqueeze(1);
        using var model = new Na0ct2Regression().Fit(data with { X = XOf(data) * units });
        AssertClose(truth, model.Coefficients * units, 0.1);
        Assert.Contains("standardized", model.Summary.ToString());
    }

    [Fact]
    public void Held_out_classes_that_separate_do_not_drive_the_ridge_to_nothing()
    {
        var y = Cycling(60, 2).to(float64);
        var data = new TensorDataset(Normal(1, 60, 5, 6).Plus(y.view(-1, 1, 1).Times(2)), y);
        var eta = new Na0ct2Regression { Family = Family.Binomial }
            .Fit(data)
            .State.LinearPredictor(data.X, null, null);
        Assert.InRange(eta.abs().mean().item<double>(), 4, 20);
    }

    [Fact]
    public void A_large_smooth_volume_in_a_mask_is_fitted_on_a_coarser_grid()
    {
        var x = nn.functional.avg_pool3d(Normal(1, 80, 1, 44, 44, 44), [5, 5, 5], [1, 1, 1]).squeeze(1).to(float32);
        var (mask, truth) = (zeros(40, 40, 40), zeros(40, 40, 40));
        mask[1..38, 2..39, 3..40] = 1;
        truth[10..18, 20..28, 12..20] = 1;
        string[] files =
        [
            Saved("x.npy", x.Fill(mask.logical_not(), float.NaN)),
            Saved("y.npy", x.flatten(1).mv(truth.flatten())),
            Saved("mask.npy", mask),
        ];
        TensorModel Fit(long? budget)
        {
            using var loaded = new DataSource(files[0], files[1]) { Mask = files[2], MemoryBudget = budget }.Load();
            Assert.Equal(budget is null, loaded.X.Source is Tensor);
            return new Na0ct2Regression().Fit(loaded.Dataset);
        }

        using TensorModel loaded = Fit(null),
            mapped = Fit(1000);
        AssertClose(loaded.Coefficients, mapped.Coefficients, 1e-9);
        Assert.InRange(loaded.Core.NumberOfElements, 1, SampleLayout.GridEntries);
        Assert.Equal(1, truth.flatten()[loaded.Coefficients.argmax()].item<float>());
        Assert.Equal(0, loaded.Coefficients[0].abs().sum().item<double>());
        AssertClose(loaded.Predict(x * mask), loaded.ToModule().call(x * mask), 1e-8);
    }

    [Fact]
    public void A_prior_that_cannot_apply_is_refused()
    {
        var (data, smooth) = (Simulated(Family.Gaussian, [3, 4], 40).Data, new Na0ct2Regression { Prior = Prior.Smooth });
        AssertRefused(() => (smooth with { Preset = Preset.Published }).Fit(data), "smooth prior", "a preset");
        AssertRefused(() => (smooth with { Ranks = [2, 2] }).Fit(data), "smooth prior", "ranks");
        AssertRefused(() => (smooth with { Prior = Prior.Sparse, FreeEntries = 2 }).Fit(data), "sparse prior");
        AssertRefused(() => new BlendRegression { Tuning = Tuning.Bic }.Fit(data), "cross-validation");
    }

    [Fact]
    public void A_long_modes_spectrum_has_its_leading_eigenvalues()
    {
        var matrix = Normal(1, 1, 300, 10).bmm(Normal(2, 1, 10, 250));
        var values = linalg.svdvals(matrix).Squared();
        AssertClose((values / values.sum()).Times(300).narrow(1, 0, 10), Spectrum.Of(matrix).Values.flip(1).narrow(1, 0, 10), 1e-9);
    }
}

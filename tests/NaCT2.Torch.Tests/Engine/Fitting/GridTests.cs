using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Large samples that are fitted on a coarser grid.</summary>
public class GridTests : Scoped
{
    private const int Side = 40;

    public static TheoryData<string> Variants =>
        ["plain", "mask", "gaps", "per-entry", "per-sample", "no intercept", "classes", "cox", "lasso"];

    /// <summary>Smooth volumes plus speckle, and an outcome that follows one region.</summary>
    public static (Tensor X, Tensor Y) Volumes(int count, int side = Side, ulong seed = 1)
    {
        var smooth = nn.functional.interpolate(
            Normal(seed, count, 1, 5, 5, 5),
            [side, side, side],
            mode: InterpolationMode.Trilinear,
            align_corners: true
        );
        var x = smooth.squeeze(1).Plus(Normal(seed + 1, count, side, side, side).Times(0.3)).Plus(5).to(float32);
        var region = x.narrow(1, 6, 8).narrow(2, 16, 8).narrow(3, 16, 8).mean([1L, 2, 3]).to(float64);
        return (x, region.Plus(-5).Plus(Normal(seed + 2, count).Times(0.1)));
    }

    [Theory]
    [MemberData(nameof(Variants))]
    public void A_model_of_the_whole_samples_predicts_what_was_fitted_on_the_grid(string variant)
    {
        var (x, y) = Volumes(40);
        var data = new TensorDataset(x, y);
        TensorEstimator estimator = new Na0ct2Regression();
        x[3, 1, 1, 1] = variant == "gaps" ? float.NaN : 1e4f;
        (estimator, data) = variant switch
        {
            "mask" => (estimator, data with { Mask = x[0].Above(4.5) }),
            "gaps" => (estimator with { FillMissing = true }, data),
            "per-entry" => (estimator with { Scaling = Scaling.PerEntry }, data),
            "per-sample" => (estimator with { Scaling = Scaling.PerSample }, data with { Mask = x[0].Above(4.5) }),
            "no intercept" => (estimator with { Intercept = false }, data),
            "classes" => (
                estimator with
                {
                    Family = Family.Multinomial,
                },
                data with
                {
                    Y = y.argsort().argsort().to(float64).Times(3 / 40.0).floor(),
                }
            ),
            "cox" => (estimator with { Family = Family.Cox }, data with { Y = stack([y.exp(), ones_like(y)], 1) }),
            "lasso" => (MethodCatalog.Named("lasso") with { Grid = [5, 5, 60] }, data),
            _ => (estimator, data),
        };
        using var fitted = estimator.Fit(data);
        fitted.Save(At("m.npz"));
        using var model = TensorModel.Load(At("m.npz"));
        Assert.Equal(variant == "lasso" ? [5, 5, 40] : [32, 32, 32], model.Summary.Grid.Points);
        Assert.Equal([Side, Side, Side], model.Summary.Shape);
        Assert.Equal(model.Summary.Training.Deviance, model.Score(data).Deviance, (1e-3 * model.Summary.Training.Deviance) + 1e-6);
        using var module = model.ToModule();
        AssertClose(model.Predict(x), module.call(x).detach(), 1e-6);
    }

    [Fact]
    public void The_pattern_and_the_mean_are_those_of_the_whole_samples()
    {
        var (x, y) = Volumes(40);
        using var model = new Na0ct2Regression().Fit(x, y);
        var (rows, eta) = (x.to(float64).flatten(1), model.Predict(x));
        var centred = eta - eta.mean();
        AssertClose(centred.matmul(rows) / centred.dot(centred), model.Pattern.flatten(), 1e-3);
        AssertClose(rows.mean([0]).Read(), model.State.Arrays[ArrayNames.MeanSample].Values, 1e-5);
        Assert.Contains(
            "Grid:                  32 × 32 × 32 points over 40 × 40 × 40 entries",
            model.Summary.ToString(),
            StringComparison.Ordinal
        );
        Assert.Empty(model.Summary.Warnings);
    }

    [Fact]
    public void A_function_gives_the_tensors_model_in_two_passes_and_only_cross_validation_reads_it_for_each_fit()
    {
        var (x, y) = Volumes(60);
        var reads = new int[60];
        var source = Samples.From(60, sample =>
        {
            Interlocked.Increment(ref reads[sample]);
            return x.select(0, sample).clone();
        });
        var (estimator, data) = (new Na0ct2Regression { MemoryBudget = 30_000_000, Fences = false }, new TensorDataset(source, y));
        List<string> stages = [];
        using var streamed = estimator.Fit(data, new Fitting.ProgressRelay(progress => stages.Add(progress.Stage)));
        using var whole = new Na0ct2Regression { Fences = false }.Fit(x, y);
        AssertClose(estimator.Fit(x, y).Predict(x), streamed.Predict(x), 1e-5);

        // Another budget takes other products, whose rounding can end a ridge a round sooner. A thousandth of the loss is 3% of the noise's 0.1.
        AssertClose(whole.Predict(x), streamed.Predict(x), 3e-3);
        Assert.Equal(2, reads.Min());
        Assert.Contains("Reading 60 of 60", stages);

        var before = reads.Sum();
        Assert.Equal(0.25, Resampling.PermutationTest(estimator, data, 3).PValue);
        Assert.Equal(before, reads.Sum());
        using var intervals = Resampling.Bootstrap(streamed, data, draws: 4);
        Assert.Equal([Side, Side, Side], intervals.StandardError.shape);
        Assert.Equal(before + 60, reads.Sum());

        // Each fold finds its own grid. A sample is read by the four that train on it, and by the one that predicts it.
        Array.Clear(reads);
        Resampling.CrossValidate(estimator, data);
        Assert.Equal(5, reads.Min());
        Assert.InRange(reads.Sum(), 5 * 60, 7 * 60);
    }

    [Fact]
    public void A_function_whose_samples_differ_is_refused()
    {
        var source = Samples.From(9, sample => Normal((ulong)sample, sample == 7 ? 4 : 3, 2));
        AssertRefused(() => new Na0ct2Regression().Fit(source, Normal(1, 9)), "Sample 7", "4 × 2", "3 × 2");
    }

    [Fact]
    public void A_signal_smaller_than_a_cell_is_reported_with_its_place_and_a_finer_grid_finds_it()
    {
        var (x, _) = Volumes(120);
        var y = Normal(9, 120);
        x.narrow(1, 11, 3).narrow(2, 21, 3).narrow(3, 31, 3).Accumulate(y.view(-1, 1, 1, 1).Times(0.5));
        using var coarse = new Na0ct2Regression { Grid = [6, 6, 6] }.Fit(x, y);
        Assert.Contains(coarse.Summary.Warnings, warning =>
            warning.Contains("misses a signal near entry [11, 21, 32]", StringComparison.Ordinal)
        );
        using var fine = new Na0ct2Regression().Fit(x, y);
        Assert.True(fine.Summary.CrossValidated.Deviance < 0.2);
        Assert.Empty(fine.Summary.Warnings);
    }

    [Fact]
    public void An_entry_that_varies_in_one_unprobed_sample_is_within_the_grid()
    {
        var (x, y) = Volumes(40, 48);
        x.narrow(1, 36, 12).zero_();
        using var cropped = new BlendRegression { Fences = false }.Fit(x, y);
        x[1, 47, 5, 5] = 1;
        using var widened = new BlendRegression { Fences = false }.Fit(x, y);
        Assert.Equal((39, 48), (cropped.Summary.Grid.Extent[0], widened.Summary.Grid.Extent[0]));
    }

    [Theory]
    [InlineData("lasso")]
    [InlineData("cp-ridge")]
    public void A_method_beyond_the_budget_is_refused_before_X_is_read(string method)
    {
        var x = Samples.Of(new SampleSource([160, 256, 256, 256], int16, (_, _) => Assert.Fail("X was read.")));
        AssertRefused(
            () => (MethodCatalog.Named(method) with { MemoryBudget = 1_000_000_000 }).Fit(x, Normal(1, 160)),
            "needs about",
            "na0ct2",
            "`Grid = [32, 32, 32]`"
        );
    }

    [Fact]
    public void A_grid_that_does_not_suit_is_refused()
    {
        var (data, _) = Simulated(Family.Binomial, [4, 3], 30);
        AssertRefused(() => new Na0ct2Regression { Grid = [2] }.Fit(data), "each of its 2 modes");
        AssertRefused(() => new SvmClassifier { Grid = [2, 2] }.Fit(data), "takes no grid");
    }

    [Fact]
    public void Very_large_samples_are_predicted_in_slabs_as_their_module_predicts_them()
    {
        var (x, y) = Volumes(12, 84);
        using var model = new BlendRegression { FoldCount = 3 }.Fit(x, y);
        x[2, 8, 20, 20] = 500;
        using var module = model.ToModule();
        AssertClose(module.call(x).detach(), model.Predict(x), 1e-9);
        x[5, 1, 2, 3] = float.PositiveInfinity;
        AssertRefused(() => model.Predict(x), "an infinity at sample 5, entry [1, 2, 3]");
    }
}

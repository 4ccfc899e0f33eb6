using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Tests;

/// <summary>A transform that the engine has never seen needs nothing but its own code to be fitted and predicted through.</summary>
public class TransformTests : Scoped
{
    [Theory]
    [InlineData("na0ct2")]
    [InlineData("ridge")]
    [InlineData("tucker")]
    public void A_transform_that_changes_the_shape_gives_the_fit_of_its_features(string method)
    {
        var (x, y) = Signals(seed: 1, samples: 120);
        var (newX, newY) = Signals(seed: 2, samples: 50);
        var estimator = WithoutFences(MethodCatalog.Named(method));
        var mean = x.mean([0]);

        using var model = (estimator with { Features = new Products.Learner() }).Fit(x, y);
        using var byHand = estimator.Fit(ProductsOf(x - mean), y);

        Assert.Equal([3, 8], model.Summary.Shape);
        Assert.Equal([3, 3], model.Coefficients.shape);
        Assert.Equal([3, 3], model.Pattern.shape);
        AssertClose(byHand.Predict(ProductsOf(newX - mean)), model.Predict(newX), 1e-6);
        AssertClose(byHand.Pattern, model.Pattern, 1e-6);
        Assert.True(model.Score(new(newX, newY)).RootMeanSquaredError < 0.5 * newY.std().Read()[0]);
        Assert.Empty(model.CheckRange(newX));
    }

    [Fact]
    public void It_works_after_a_mask_and_a_fill_and_in_the_module_and_in_resampling()
    {
        var (x, y) = Signals(seed: 1, samples: 120);
        x[4, 1, 2] = Host.Upload([double.NaN], CPU).squeeze();
        var mask = Cycling(24, 8).view(3, 8);
        var data = new TensorDataset(x, y) { Mask = mask };
        var estimator = new Na0ct2Regression { Features = new Products.Learner(), FillMissing = true, Fences = true };

        using var model = estimator.Fit(data);
        using var module = model.ToModule();
        using var bootstrap = Resampling.Bootstrap(model, data, draws: 5);

        Assert.Equal(
            [typeof(Masking), typeof(Fences), typeof(GapFilling), typeof(Products)],
            model.State.AppliedTransforms.Select(one => one.GetType())
        );
        AssertClose(model.Predict(x), module.call(x), 1e-9);
        Assert.Equal(model.Summary.Training.Deviance, model.Score(data).Deviance, 1e-6);
        Assert.Equal([3, 3], bootstrap.StandardError.shape);
        Assert.True(Resampling.CrossValidate(estimator, data).Deviance < 0.5 * y.var().Read()[0]);
    }

    [Fact]
    public void B_is_pulled_back_through_a_linear_transform()
    {
        var x = Normal(1, 80, 3, 8).Plus(2);
        var y = x.select(1, 0).sum(1).Plus(Normal(2, 80));

        using var model = new GlmRegression { Features = new RowSums.Learner() }.Fit(x, y);
        using var byHand = new GlmRegression().Fit(x.sum(2, keepdim: true), y);

        AssertClose(byHand.Coefficients.expand(3, 8), model.Coefficients, 1e-9);
        Assert.Equal(byHand.Intercept, model.Intercept, 1e-9);
        AssertClose(model.Predict(x), model.ToModule().call(x), 1e-9);
    }

    [Fact]
    public void A_transform_without_a_name_or_an_ONNX_case_is_never_left_out_of_a_file()
    {
        var (x, y) = Signals(seed: 1, samples: 40);
        using var model = new GlmRegression { Features = new Products.Learner() }.Fit(x, y);

        Assert.Throws<NotSupportedException>(() => model.Save(At("model.npz")));
        Assert.Throws<NotSupportedException>(() => OnnxFile.Save(At("model.onnx"), model));
        Assert.Empty(Directory.GetFiles(Folder));
    }

    [Fact]
    public void Every_transform_of_the_engine_has_a_name_and_is_saved_and_exported()
    {
        var kinds = typeof(Transform).Assembly.GetTypes().Where(type => type.IsSubclassOf(typeof(Transform)) && !type.IsAbstract);
        Assert.Equal(kinds.Select(type => type.Name).Order(), TransformCatalog.Types.Select(type => type.Name).Order());

        var (x, y) = Signals(seed: 1, samples: 60);
        var data = new TensorDataset(x, y) { Mask = Cycling(24, 8).view(3, 8) };
        HashSet<Type> seen = [];
        foreach (var scaling in (Scaling[])[Scaling.PerSample, Scaling.PerEntry])
        {
            using var model = new BlendRegression { Fences = true, FillMissing = true, Scaling = scaling, Grid = [3, 4] }.Fit(data);
            model.Save(At("model.npz"));
            OnnxFile.Save(At("model.onnx"), model);
            using var loaded = TensorModel.Load(At("model.npz"));

            Assert.Equal(model.State.Transforms.Select(one => one.GetType()), loaded.State.Transforms.Select(one => one.GetType()));
            AssertClose(model.Predict(x), loaded.Predict(x), 0);
            seen.UnionWith(model.State.Transforms.Select(one => one.GetType()));
        }

        Assert.Equal(TransformCatalog.Types.ToHashSet(), seen);
    }

    /// <summary>Three channels of eight times, whose outcome is the product of the first two. No B on the entries can predict it.</summary>
    private static (Tensor X, Tensor Y) Signals(ulong seed, int samples)
    {
        var x = Normal(seed, samples, 3, 8);
        return (x, (x.select(1, 0) * x.select(1, 1)).sum(1).Plus(Normal(seed + 10, samples).Times(0.3)));
    }

    private static Tensor ProductsOf(Tensor samples) => samples.bmm(samples.mT);

    private static TensorEstimator WithoutFences(TensorEstimator estimator) =>
        estimator is Na0ct2Regression na0ct2 ? na0ct2 with { Fences = false } : estimator;

    /// <summary>[channels, times] to the products of each two channels, about the training mean.</summary>
    private sealed class Products(HostArray mean) : Transform(mean.Shape)
    {
        public override long[] OutputShape => [InputShape[0], InputShape[0]];

        public override IReadOnlyDictionary<string, HostArray> Arrays => new Dictionary<string, HostArray> { ["signal_mean"] = mean };

        public override Tensor Apply(Tensor samples, ArrayLookup arrays) => ProductsOf(samples - arrays("signal_mean"));

        public sealed record Learner : TransformLearner
        {
            public override long[] OutputShape(long[] inputShape) => [inputShape[0], inputShape[0]];

            public override Transform Learn(TrainingSamples samples) => new Products(new HostArray(samples.X.Shape, samples.Moments.Mean));
        }
    }

    /// <summary>[channels, times] to [channels, 1].</summary>
    private sealed class RowSums(long[] shape) : Transform(shape)
    {
        public override long[] OutputShape => [InputShape[0], 1];

        public override bool IsLinear => true;

        public override Tensor Apply(Tensor samples, ArrayLookup arrays) => samples.sum(2, keepdim: true);

        public override LinearTerm PullBack(LinearTerm term)
        {
            using var scope = NewDisposeScope();
            var coefficients = HostArray.Of(term.Coefficients.ToTensor(CPU).expand(InputShape));
            var alongTime = HostArray.Of(term.Tucker.Factors[1].ToTensor(CPU).expand(InputShape[1], 1));
            return new LinearTerm(coefficients, new HostTucker(term.Tucker.Core, [term.Tucker.Factors[0], alongTime]), null);
        }

        public sealed record Learner : TransformLearner
        {
            public override long[] OutputShape(long[] inputShape) => [inputShape[0], 1];

            public override Transform Learn(TrainingSamples samples) => new RowSums(samples.X.Shape);
        }
    }
}

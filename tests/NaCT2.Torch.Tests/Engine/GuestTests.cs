using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>The engine as a guest in its host.</summary>
[Collection(nameof(RunsAlone))]
public class GuestTests : Scoped
{
    private static readonly Na0ct2Regression Logistic = new() { Family = Family.Binomial };

    private readonly TensorDataset _data;

    public GuestTests() => _data = Simulated(Family.Binomial, [3, 3, 2], 80).Data;

    [Fact]
    public void A_seed_repeats_a_fit_on_two_threads_at_once()
    {
        var alone = Logistic.Fit(_data).Coefficients.Read();
        Assert.All(
            Enumerable
                .Range(0, 2)
                .AsParallel()
                .WithExecutionMode(ParallelExecutionMode.ForceParallelism)
                .Select(_ => Logistic.Fit(_data).Coefficients.Read()),
            fit => Assert.Equal(alone, fit)
        );
        Assert.NotEqual(alone, (Logistic with { Seed = 1 }).Fit(_data).Coefficients.Read());
    }

    [Theory]
    [MemberData(nameof(MethodNames))]
    public void No_method_leaks_a_tensor(string name) =>
        AssertNoLeak(() =>
        {
            using var model = (MethodCatalog.Named(name) with { Family = Family.Binomial }).Fit(_data);
            model.Predict(_data.X).Dispose();
            using (var nested = Resampling.WithHeldOut(model, _data))
            {
                nested.PredictInterval(_data.X).Dispose();
            }

            model.Score(_data);
            model.Save(At("model.npz"));
            TensorModel.Load(At("model.npz")).Dispose();
        });

    [Fact]
    public void Batches_streams_and_resampling_leak_no_tensor() =>
        AssertNoLeak(() =>
        {
            var fits = (Logistic with { Ranks = [2, 2, 2], MemoryBudget = 30_000 }).FitMany([
                _data,
                _data with
                {
                    Stream = 1,
                },
                _data with
                {
                    Y = _data.Y,
                    Weights = _data.Y,
                },
            ]);
            Resampling.Bootstrap(fits[0].Model, _data, draws: 3).Dispose();
            Resampling.PermutationTest(new GlmRegression(), _data, permutations: 3);
            Assert.All(fits, fit => fit.Dispose());
        });

    [Fact]
    public void A_module_frees_its_parameters()
    {
        using var model = Logistic.Fit(_data);
        var before = DisposeScopeManager.Statistics.ThreadTotalLiveCount;
        using (var module = model.ToModule())
        {
            module.call(XOf(_data)).Dispose();
        }

        Assert.Equal(before, DisposeScopeManager.Statistics.ThreadTotalLiveCount);
    }

    [Fact]
    public void A_cancellation_or_an_error_leaks_no_tensor()
    {
        var broken = _data with { X = XOf(_data).log() };
        AssertNoLeak(() =>
        {
            foreach (var after in (int[])[1, 10, 30])
            {
                using var source = new CancellationTokenSource();
                var reports = 0;
                var progress = new Fitting.ProgressRelay(_ => (++reports == after ? source : null)?.Cancel());
                Assert.ThrowsAny<OperationCanceledException>(() => Logistic.FitMany([_data, _data], progress, source.Token));
            }

            Assert.Throws<ArgumentException>(() => Logistic.Fit(broken));
            Assert.Throws<ArgumentException>(() => new SvmClassifier().Fit(_data with { Offset = _data.Y }));
        });
    }

    [Fact]
    public void Live_tensors_do_not_grow_with_the_iterations()
    {
        List<long> live = [];
        var progress = new Fitting.ProgressRelay(report =>
            live.AddRange(report.Stage == "Adding noise" ? [DisposeScopeManager.Statistics.ThreadTotalLiveCount] : [])
        );
        (Logistic with { Preset = Preset.Published, Window = 20, MaxIterations = 100 }).Fit(_data, progress);
        Assert.Equal(100, live.Count);
        Assert.Single(live.Distinct());
    }

    [Fact]
    public void The_hosts_settings_inputs_and_gradients_are_neither_used_nor_changed()
    {
        var (expected, threads) = (Logistic.Fit(_data).Coefficients.Read(), get_num_threads());
        var x = XOf(_data).clone().requires_grad_();
        manual_seed(5);
        var next = rand(3, float32).Read();
        manual_seed(5);
        set_default_dtype(float64);
        var (console, printed) = (Console.Out, new StringWriter());
        Console.SetOut(printed);
        try
        {
            var fits = Logistic.FitMany([_data with { X = x }, _data with { X = x }]);
            AssertClose(expected, fits[1].Model.Coefficients.Read(), 1e-9);
            Assert.False(fits[0].Model.Predict(x).requires_grad);
            Assert.Equal((float64, threads, true, ""), (get_default_dtype(), get_num_threads(), is_grad_enabled(), printed.ToString()));
        }
        finally
        {
            set_default_dtype(float32);
            Console.SetOut(console);
        }

        Assert.Equal(next, rand(3, float32).Read());
        Assert.Equal(XOf(_data).Read(), x.Read());
        Assert.Null(x.grad);
    }

    [Fact]
    public void A_model_outlives_the_scope_that_it_was_made_in()
    {
        TensorModel model;
        using (NewDisposeScope())
        {
            model = Logistic.Fit(_data);
        }

        Assert.Equal([3, 3, 2], model.Coefficients.shape);
    }

    // With the collector held off, no finalizer can tidy up behind the engine.
    private static void AssertNoLeak(Action action)
    {
        GC.Collect();
        GC.WaitForPendingFinalizers();
        var before = Tensor.TotalCount;
        Assert.True(GC.TryStartNoGCRegion(240_000_000));
        try
        {
            action();
            Assert.Equal(before, Tensor.TotalCount);
        }
        finally
        {
            if (System.Runtime.GCSettings.LatencyMode == System.Runtime.GCLatencyMode.NoGCRegion)
            {
                GC.EndNoGCRegion();
            }
        }
    }
}

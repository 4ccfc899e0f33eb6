using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

[Collection(nameof(RunsAlone))]
public class TuckerLinearTests : Scoped
{
    /// <summary>Few samples are projected, and many meet the dense weight. A long mode is contracted by itself.</summary>
    [Theory]
    [InlineData(1, 40, 3L)]
    [InlineData(1, 40, null)]
    [InlineData(300, 2, 1L)]
    [InlineData(300, 2, null)]
    public void In_either_order_it_is_the_Tucker_product_and_has_its_gradient(int samples, int outputs, long? outputRank)
    {
        using var layer = new TuckerLinear([3, 30, 10], outputs, [2, 4, 3], outputRank, dtype: float64);
        var x = Normal(1, samples, 3, 30, 10);
        Tensor Named(string name) => layer.get_parameter(name);
        var weight = einsum(
            "oq,qabc,ia,jb,kc->oijk",
            Named("output_factor") ?? eye(outputs, dtype: float64),
            Named("core"),
            Named("factor_0"),
            Named("factor_1"),
            Named("factor_2")
        );
        var expected = einsum("nijk,oijk->no", x, weight) + Named("bias");
        AssertClose(weight, layer.ToDense(), 1e-12);
        AssertClose(expected, layer.call(x), 1e-12);
        AssertClose(expected, layer.call(x.flatten(1)), 1e-12);
        Assert.Equal([1, samples, outputs], layer.call(x.unsqueeze(0)).shape);
        Assert.Equal([0, outputs], layer.call(x[..0]).shape);
        Gradients.AssertCorrect(layer, x);

        layer.eval();
        Gradients.AssertCorrect(layer, x);
        using var noGradients = no_grad();
        AssertClose(expected, layer.call(x), 1e-12);
    }

    [Fact]
    public void In_eval_no_change_leaves_a_stale_weight()
    {
        var (layer, other, x) = (new TuckerLinear([4, 3], 2, [3, 2]), new TuckerLinear([4, 3], 2, [3, 2]), Normal(1, 5, 4, 3));
        layer.eval();
        other.save(At("other.bin"));
        Action[] changes =
        [
            () => { },
            () => layer.get_parameter("factor_1").detach().mul_(2),
            () => layer.get_buffer("core_support")[0, 0, 0] = 0,
            () => layer.load(At("other.bin")),
            () => layer.load_state_dict(new TuckerLinear([4, 3], 2, [3, 2]).state_dict()),
            () => layer.to(float64),
        ];
        using var noGradients = no_grad();
        Assert.All(changes, change =>
        {
            change();
            var rows = x.to(layer.ToDense().dtype).flatten(1);
            AssertClose(nn.functional.linear(rows, layer.ToDense().flatten(1), layer.get_parameter("bias")), layer.call(rows), 1e-5);
        });
    }

    [Fact]
    public void It_follows_the_seed_and_starts_with_the_spread_of_a_dense_layer()
    {
        Tensor Weight(int seed, long? outputRank)
        {
            manual_seed(seed);
            return new TuckerLinear([16, 5, 5], 30, [8, 3, 3], outputRank, hasBias: false).ToDense();
        }

        AssertClose(Weight(1, null), Weight(1, null), 0);
        Assert.False(Weight(1, null).equal(Weight(2, null)).all().item<bool>());
        Assert.All((long?[])[null, 6], rank => Assert.Equal(1.0 / 3, Weight(1, rank).square().sum().item<float>() / 30, 0.05));
    }

    [Fact]
    public void A_wrong_shape_or_rank_says_what_was_expected_and_what_came()
    {
        using var layer = new TuckerLinear([4, 3], 2, [2, 2]);
        AssertRefused(() => layer.call(zeros(5, 3, 4)), "[samples, 4, 3]", "[5, 3, 4]");
        AssertRefused(() => layer.call(zeros(5, 4, 3, dtype: float64)), "Float32", "Float64");
        AssertRefused(() => new TuckerLinear([4, 3], 2, [2]), "1 ranks", "2 modes");
        AssertRefused(() => new TuckerLinear([4, 3], 2, [2, 4]), "2 × 4", "4 × 3");
        AssertRefused(() => new TuckerLinear([4, 3], 2, [2, 2], outputRank: 3), "rank is 3", "2 outputs");
        AssertRefused(() => new TuckerLinear([4, 3], 0, [2, 2]), "0 outputs");
        AssertRefused(() => new CoreSparsifier(layer, 9, 100), "9 free entries", "2 × 2 × 2");
        AssertRefused(() => TuckerLinear.Compress(nn.Linear(13, 2), [4, 3], [2, 2]), "13 inputs", "has 12");
        AssertRefused(() => TuckerLinear.Compress(nn.Linear(12, 2), [4, 3], [2, 2], inputs: zeros(9, 5)), "[samples, 4, 3]", "[9, 5]");
    }

    [Theory]
    [InlineData("adam")]
    [InlineData("sgd")]
    public void Training_finds_the_two_entries_that_there_are_and_their_zeros_stay(string kind)
    {
        var (data, truth) = Simulated(Family.Gaussian, [6, 5, 4], 400);
        manual_seed(1);
        using var layer = new TuckerLinear([6, 5, 4], 1, [3, 3, 3], dtype: float64);
        optim.Optimizer optimizer =
            kind == "adam" ? optim.AdamW(layer.parameters(), 0.02) : optim.SGD(layer.parameters(), 0.08, momentum: 0.9);
        using var sparsifier = new CoreSparsifier(layer, 2, 600);
        Train(layer, optimizer, sparsifier, data, 700);
        Assert.Equal(
            (true, 2, 2 + 45 + 1),
            (sparsifier.IsDone, layer.get_parameter("core").count_nonzero().item<long>(), layer.NonZeroParameters)
        );
        AssertClose([0.7, 0.42], [.. layer.Components.Select(one => Math.Abs(one.Weight))], 0.06);
        AssertClose(truth, layer.ToDense(), 0.06);
    }

    [Fact]
    public void A_run_that_resumes_from_a_checkpoint_ends_the_same()
    {
        var (data, _) = Simulated(Family.Gaussian, [4, 3], 50);
        TuckerLinear Run(bool resumes)
        {
            var layer = new TuckerLinear([4, 3], 1, [3, 3], dtype: float64);
            var (optimizer, sparsifier) = (optim.SGD(layer.parameters(), 0.05), new CoreSparsifier(layer, 2, 100));
            Train(layer, optimizer, sparsifier, data, resumes ? 0 : 42);
            _ = resumes
                ? (layer.load(At("layer.bin")), sparsifier.load(At("noise.bin")))
                : (layer.save(At("layer.bin")), sparsifier.save(At("noise.bin")));
            Assert.Equal(42, sparsifier.Steps);
            Train(layer, optimizer, sparsifier, data, 58);
            return layer;
        }

        AssertClose(Run(resumes: false).ToDense(), Run(resumes: true).ToDense(), 0);
    }

    [Fact]
    public void Ten_thousand_steps_leave_no_tensor_behind()
    {
        var (data, _) = Simulated(Family.Gaussian, [3, 2], 8);
        var before = DisposeScopeManager.Statistics.ThreadTotalLiveCount;
        using (NewDisposeScope())
        {
            using var layer = new TuckerLinear([3, 2], 1, [2, 2], dtype: float64);
            using var sparsifier = new CoreSparsifier(layer, 2, 10_000);
            using var optimizer = optim.SGD(layer.parameters(), 0.01);
            Train(layer, optimizer, sparsifier, data, 10_000);
            layer.eval();
            using var noGradients = no_grad();
            layer.call(XOf(data));
            TuckerLinear.Compress(nn.Linear(6, 2) is var dense ? dense : null, [3, 2], [2, 2], 1, XOf(data), 2).Dispose();
            dense.Dispose();
        }

        Assert.Equal(before, DisposeScopeManager.Statistics.ThreadTotalLiveCount);
    }

    [Fact]
    public void Compression_keeps_a_weight_of_low_rank_and_with_inputs_the_outputs_of_any()
    {
        manual_seed(1);
        var (dense, x) = (nn.Linear(60, 4), (Normal(1, 600, 5, 4, 3) + 1).cumsum(1).cumsum(2).cumsum(3).to(float32) * 50);
        double Error(TuckerLinear layer) =>
            (
                (layer.call(x[400..]) - dense.call(x[400..].flatten(1))).square().mean() / dense.call(x.flatten(1)).var(0).mean()
            ).item<float>();
        using TuckerLinear blind = TuckerLinear.Compress(dense, [5, 4, 3], [3, 2, 2], freeEntries: 30),
            fitted = TuckerLinear.Compress(dense, [5, 4, 3], [3, 2, 2], inputs: x[..400], freeEntries: 30);
        Assert.Equal((30, 30), (blind.Components.Count, fitted.Components.Count));
        Assert.InRange(Error(fitted), 0, Error(blind) / 3);

        dense.weight = nn.Parameter(new TuckerLinear([5, 4, 3], 4, [3, 2, 2], 2).ToDense().detach().flatten(1));
        Assert.InRange(Error(TuckerLinear.Compress(dense, [5, 4, 3], [3, 2, 2], 2)), 0, 1e-9);
        Assert.InRange(Error(TuckerLinear.Compress(dense, [5, 4, 3], [3, 2, 2], 2, x[..400])), 0, 1e-4);
    }

    [SkippableFact]
    public void On_CUDA_it_trains_as_on_the_CPU_and_compresses()
    {
        Skip.IfNot(cuda.is_available(), "There is no CUDA device.");
        var (data, _) = Simulated(Family.Gaussian, [4, 3], 50);
        Tensor Run(Device device)
        {
            manual_seed(1);
            var (layer, own) = (
                new TuckerLinear([4, 3], 1, [3, 3], device: device, dtype: float64),
                new TensorDataset(XOf(data).to(device), data.Y.to(device))
            );
            Train(layer, optim.Adam(layer.parameters(), 0.02), new CoreSparsifier(layer, 2, 60), own, 60);
            var dense = nn.Linear(12, 1, dtype: float64).to(device);
            var compressed = TuckerLinear.Compress(dense, [4, 3], [3, 3], inputs: XOf(own));
            AssertClose(dense.call(XOf(own).flatten(1)), compressed.call(XOf(own)), 0.01);
            layer.eval();
            using var noGradients = no_grad();
            Assert.Equal(2, layer.Components.Count);
            AssertClose(layer.call(XOf(own)), layer.cpu().call(XOf(data)), 1e-10);
            return layer.call(XOf(data));
        }

        AssertClose(Run(CPU), Run(CUDA), 1e-6);
    }

    private static void Train(TuckerLinear layer, optim.Optimizer optimizer, CoreSparsifier sparsifier, TensorDataset data, int steps)
    {
        for (var step = 0; step < steps; step++)
        {
            using var scope = NewDisposeScope();
            optimizer.zero_grad();
            (layer.call(XOf(data)).squeeze(1) - data.Y).Squared().mean().backward();
            optimizer.step();
            sparsifier.Step();
        }
    }
}

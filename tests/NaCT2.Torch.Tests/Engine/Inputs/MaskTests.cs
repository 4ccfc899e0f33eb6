using NaCT2.Torch.Arrays;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class MaskTests : Scoped
{
    [Theory]
    [InlineData("na0ct2", "none")]
    [InlineData("na0ct2", "per-sample")]
    [InlineData("cp-ridge", "per-entry")]
    public void The_library_the_command_line_the_module_and_the_export_agree(string method, string scaling)
    {
        var (data, mask) = Masked();
        var x = XOf(data).Fill(mask.logical_not(), double.NaN);
        string[] files = [At("m.npz"), Saved("x.npy", x), Saved("y.npy", data.Y)];
        Succeeds("fit", files[1], files[2], "--method", method, "--scaling", scaling, "--mask", Saved("mask.npy", mask), "--out", files[0]);
        Succeeds("predict", files[0], files[1], "--out", At("p.npy"));
        Succeeds("export", files[0], "--out", At("b.npy"));
        var (expected, stored) = (Npy.Load(At("p.npy")), TensorModel.Load(files[0]));
        using var fitted = TensorEstimator.Of(stored.State).Fit(new(x, data.Y) { Mask = mask });
        Assert.Equal(64 - 32, x[0].isnan().sum().item<long>());
        Assert.All([stored, fitted], model =>
        {
            AssertClose(Npy.Load(At("b.npy")), model.Coefficients, 1e-9);
            Assert.Equal(0, model.Coefficients.masked_select(mask.logical_not()).count_nonzero().item<long>());
            Assert.All([x, XOf(data)], samples =>
            {
                AssertClose(expected, model.Predict(samples), 1e-8);
                AssertClose(expected, model.ToModule(float64).call(samples), 1e-8);
                Assert.Empty(model.CheckRange(samples));
            });
        });
        using var bootstrap = Resampling.Bootstrap(fitted, new TensorDataset(x, data.Y), 3);
        Assert.Equal(0, bootstrap.StandardError[0, 0].item<double>());
    }

    [Fact]
    public void A_stored_B_that_is_not_zero_outside_its_mask_reads_as_zero_there()
    {
        var (data, mask) = Masked();
        using var model = new Na0ct2Regression { Prior = Prior.AlongData }.Fit(data with { Mask = mask });
        var whole = model.Factors[0].mm(model.Core).mm(model.Factors[1].t());
        Assert.True(whole.masked_select(mask.logical_not()).abs().max().item<double>() > 0.01);
        ModelFile.Save(
            At("m.npz"),
            model.State with
            {
                Arrays = new(model.State.Arrays) { [ArrayNames.Coefficients] = HostArray.Of(whole) },
            }
        );
        AssertClose(model.Coefficients, TensorModel.Load(At("m.npz")).Coefficients, 1e-10);

        AssertRefused(() => new GlmRegression().Fit(data with { Mask = mask[1..] }), "7 × 8", "8 × 8");
        AssertRefused(() => new GlmRegression().Fit(data with { Mask = zeros(8, 8) }), "0 everywhere");
    }

    private static (TensorDataset Data, Tensor Mask) Masked()
    {
        var (x, distances) = (Normal(1, 80, 8, 8).cumsum(1).cumsum(2), Counting(8).Plus(-3.5).Squared());
        var mask = distances.Plus(distances.unsqueeze(1)).Below(9);
        return (new TensorDataset(x, (x * mask)[.., ..4].sum([1L, 2]).Plus(Normal(2, 80))), mask);
    }
}

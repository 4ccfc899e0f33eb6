using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class ComponentTests : Scoped
{
    [Theory]
    [InlineData("na0ct2", Scaling.None)]
    [InlineData("na0ct2", Scaling.PerEntry)]
    [InlineData("cp-ridge", Scaling.None)]
    [InlineData("ridge", Scaling.None)]
    public void They_add_up_to_B_in_order_of_their_covariance_with_the_predictor(string method, Scaling scaling)
    {
        var (data, _) = Simulated(Family.Gaussian, [4, 3, 5], 200);
        var x = XOf(data).cumsum(3);
        using var model = (MethodCatalog.Named(method) with { Scaling = scaling }).Fit(data with { X = x });
        var scale = model.State.EntryScale?.ToTensor(CPU) ?? ones(1);
        var parts = stack(
            model.Components.Select(one =>
                einsum("i,j,k->ijk", [.. one.Profiles.Select(profile => tensor(profile.ToArray()))]).Times(one.Weight) / scale
            )
        );
        Assert.Equal(model.Summary.CoreEntries - model.Summary.CoreZeros, model.Components.Count);
        AssertClose(model.Coefficients, parts.sum([0L]), 1e-9);

        var terms = (x - x.mean([0])).flatten(1).mm(parts.flatten(1).t());
        var eta = terms.sum([1L]);
        double[] shares = [.. model.Components.Select(one => one.Share)];
        AssertClose((eta.matmul(terms) / eta.dot(eta)).Read(), shares, 1e-6);
        Assert.Equal(shares.OrderDescending(), shares);
        Assert.All(model.Components.SelectMany(one => one.Profiles), profile =>
        {
            Assert.Equal(1, profile.Sum(value => value * value), 1e-10);
            Assert.True(profile.MaxBy(Math.Abs) > 0);
        });
    }

    [Fact]
    public void A_model_of_the_first_format_has_them_too()
    {
        using var model = TensorModel.Load(InRepository("tests/NaCT2.Torch.Tests/Fixtures/format-1-na0ct2.npz"));
        Assert.Equal(model.Core.abs().max().item<double>(), Math.Abs(model.Components[0].Weight), 1e-12);
        Assert.Equal(1, model.Components.Sum(one => one.Share), 1e-12);
    }

    [Theory]
    [InlineData(Family.Gaussian)]
    [InlineData(Family.Multinomial)]
    public void They_are_named_drawn_and_exported(Family family)
    {
        var data = Outcomes.Of(family, [3, 9, 4, 2], 90);
        string[] fit = ["fit", Saved("x.npy", XOf(data)), Saved("y.npy", data.Y), "--family", Text.Name(family), "--out", At("m.npz")];
        Assert.Contains("2 modes are named", Nact2([.. fit, "--modes", "channel,time"]).Error);
        Assert.Contains("(channel × time × x × y)", Succeeds([.. fit, "--modes", "channel,time,x,y"]));
        Succeeds("report", At("m.npz"), "--components", "1", "--out", At("m.html"));
        Assert.Matches(
            "(?s)Component 1: .*Along channel.*Along time.*Over x × y.*Where the signal is",
            System.Net.WebUtility.HtmlDecode(File.ReadAllText(At("m.html")))
        );

        using var model = TensorModel.Load(At("m.npz"));
        Succeeds("export", At("m.npz"), "--map", "components", "--out", At("c.npy"));
        AssertClose(model.Coefficients, Npy.Load(At("c.npy")).sum([0L]), 1e-10);
        Succeeds("export", At("m.npz"), "--map", "components", "--modes", "a,b,c,d", "--out", At("c.csv"));
        var rows = File.ReadAllLines(At("c.csv"));
        Assert.Equal("component,weight,share,mode,position,profile", rows[0]);
        Assert.Equal(model.Components.Count * model.Coefficients.shape.Sum(), rows.Length - 1);
        Assert.Equal(
            model.Components[^1].Profiles[^1][1],
            double.Parse(rows[^1].Split(",d,1,")[1], System.Globalization.CultureInfo.InvariantCulture)
        );
    }
}

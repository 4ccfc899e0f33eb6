using System.Text.Json;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Tests;

/// <summary>Fences and gaps.</summary>
public class RepairTests : Scoped
{
    [SkippableTheory]
    [InlineData(ScalarType.Float64, 1e-12)]
    [InlineData(ScalarType.Float32, 1e-4)]
    public void The_fences_and_fill_values_are_NumPys(ScalarType type, double tolerance)
    {
        var x = WithGaps(Normal(1, 83, 5, 3).sinh()).to(type);
        x[7, 2, 1] = 1e4;
        Saved("x.npy", x);
        var expected = JsonSerializer.Deserialize<double[][]>(
            Python(
                """
                x = np.load('x.npy').astype(float).reshape(83, -1)
                low, high = np.nanquantile(x, [.05, .95], axis=0)
                width = np.maximum(high - low, np.median(high - low))
                low, high = low - 2 * width, high + 2 * width
                x = np.where(abs(x - x.clip(low, high)) > high - low, .4 * (low + high) + .2 * x.clip(low, high), x.clip(low, high))
                print(json.dumps([low.tolist(), high.tolist(), np.nanmean(x, 0).tolist()]))
                """
            )
        );
        var state = new BlendRegression { FillMissing = true, Fences = true }
            .Fit(new TensorDataset(x, Normal(2, 83)))
            .State;
        Assert.All(expected.Zip([Fences.LowerName, Fences.UpperName, GapFilling.ArrayName]), pair =>
            AssertClose(pair.First, ModelFile.ArraysOf(state)[pair.Second].Values, tolerance)
        );
    }

    [Theory]
    [InlineData("na0ct2")]
    [InlineData("blend")]
    public void Glitches_are_clipped_and_named_and_hardly_change_the_fit(string method)
    {
        var ((data, _), estimator) = (Simulated(Family.Gaussian, [5, 6], 150), MethodCatalog.Named(method));
        var x = XOf(data).clone();
        (x[7, 1, 1], x[7, 2, 2], x[31, 0, 3]) = (1e4, -1e4, 1e5);
        using TensorModel clean = estimator.Fit(data),
            spoilt = estimator.Fit(data with { X = x });
        Assert.Null(clean.Summary.Clipped);
        Assert.Equal(3, spoilt.Summary.Clipped.Count);
        Assert.Equal([7, 31], spoilt.Summary.Clipped.Samples);
        Assert.Contains("3 values, in 2 samples: 7, 31", spoilt.Summary.ToString());
        AssertClose(clean.Coefficients, spoilt.Coefficients, 0.12);

        spoilt.Save(At("m.npz"));
        Assert.InRange(spoilt.Predict(x).abs().max().item<double>(), 0, 10);
        AssertClose(spoilt.Predict(x), TensorModel.Load(At("m.npz")).Predict(x), 0);
        AssertClose(spoilt.Predict(x), spoilt.ToModule().call(x), 1e-10);
        AssertClose(spoilt.Predict(x)[7], spoilt.ToModule().call(x[7..8]), 1e-10);
        Assert.InRange(spoilt.Score(data with { X = x }).Deviance / clean.Score(data).Deviance, 0.8, 1.2);
    }

    [Fact]
    public void Without_fences_a_prediction_is_linear_in_X()
    {
        var (data, _) = Simulated(Family.Gaussian, [3, 4], 80);
        Succeeds("fit", Saved("x.npy", XOf(data)), Saved("y.npy", data.Y), "--no-fences", "--out", At("m.npz"));
        using var model = TensorModel.Load(At("m.npz"));
        Assert.Null(model.Summary.Clipped);
        AssertClose(
            XOf(data).flatten(1).mv(model.Coefficients.flatten()).Times(1000).Plus(model.Intercept),
            model.Predict(XOf(data).Times(1000)),
            1e-8
        );
    }

    [Theory]
    [MemberData(nameof(MethodNames))]
    public void Every_method_fills_gaps_with_the_training_means(string method)
    {
        var (data, _) = Simulated(Family.Binomial, [3, 3], 90);
        var (x, estimator) = (WithGaps(XOf(data)), MethodCatalog.Named(method) with { Family = Family.Binomial });
        data = new TensorDataset(x[..70], data.Y[..70]);
        AssertRefused(() => estimator.Fit(data), "NaN", "`FillMissing`", "`DropMissing`");

        var filled = where(x.isnan(), x.nan_to_num(0).narrow(0, 0, 70).sum([0L]) / x.isfinite().narrow(0, 0, 70).sum([0L]), x);
        (estimator with { FillMissing = true }).Fit(data).Save(At("m.npz"));
        using var model = TensorModel.Load(At("m.npz"));
        Assert.Equal(x.narrow(0, 0, 70).isnan().sum().item<long>(), model.Summary.Filled.Count);
        AssertClose(estimator.Fit(data with { X = filled[..70] }).Predict(filled), model.Predict(x), 1e-6);
    }

    [Fact]
    public void Every_command_takes_gaps()
    {
        var (data, _) = Simulated(Family.Gaussian, [3, 2], 50);
        var rows = WithGaps(XOf(data)).flatten(1).ReadRows();
        var table = Written(
            "x.csv",
            string.Join('\n', rows.Select(row => string.Join(',', row.Select(value => double.IsNaN(value) ? "NA" : $"{value:R}"))))
        );
        string[] files = [table, Saved("y.npy", data.Y)];
        Assert.Matches("--fill-missing.*--drop-missing", Nact2(["fit", .. files]).Error);
        Assert.Contains("Gaps filled", Succeeds(["fit", .. files, "--shape", "3,2", "--fill-missing", "--out", At("m.npz")]));
        Assert.Contains("50", Succeeds(["score", At("m.npz"), .. files]));
        Assert.Equal(51, Succeeds("predict", At("m.npz"), table).Trim().Split('\n').Length);
        Succeeds(["bootstrap", At("m.npz"), .. files, "--draws", "3"]);
        Succeeds(["permute", At("m.npz"), .. files, "--permutations", "3"]);
        var compared = JsonElement.Parse(Succeeds(["compare", .. files, "--fill-missing", "--methods", "blend,lasso", "--json"]));
        Assert.All(compared.GetProperty("rows").EnumerateArray(), row => Assert.InRange(row.GetProperty("deviance").GetDouble(), 0, 0.5));

        // A model that met no gaps fills them when asked.
        Succeeds("fit", Saved("whole.npy", XOf(data)), files[1], "--out", At("whole.npz"));
        Assert.Equal(2, Nact2("predict", At("whole.npz"), table).Code);
        Succeeds("predict", At("whole.npz"), table, "--fill-missing");
    }

    public static Tensor WithGaps(Tensor x) => x.Fill(Normal(9, x.shape).Above(1.3), double.NaN);
}

using Microsoft.ML.OnnxRuntime;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class OnnxTests : Scoped
{
    public static IEnumerable<object[]> Cases =>
        Enum.GetValues<Family>().SelectMany(family => Enum.GetValues<Scaling>().Select(scaling => new object[] { family, scaling }));

    [Theory]
    [MemberData(nameof(Cases))]
    public void ONNX_Runtime_predicts_as_we_do(Family family, Scaling scaling)
    {
        var data = Outcomes.Of(family, [3, 2, 2], 60, joint: scaling == Scaling.PerEntry);
        using var model = new GlmRegression
        {
            Family = family,
            Scaling = scaling,
            Regularizer = Regularizer.Ridge,
        }.Fit(data);
        OnnxFile.Save(At("m.onnx"), model);

        // The first sample is constant.
        var x = Normal(7, 60, 3, 2, 2).Plus(5);
        x.select(0, 0).copy_(Normal(8, 1));
        var expected = model.Predict(x, data.Covariates, data.Offset);
        var (shape, values) = Predicted(("x", x), ("covariates", data.Covariates), ("offset", data.Offset));
        Assert.Equal(expected.shape, shape);
        AssertClose(expected.Read(), values, 1e-10);
    }

    [Theory]
    [MemberData(nameof(MethodNames))]
    public void Every_method_is_exported_with_its_mask(string method)
    {
        var (data, _) = Simulated(Family.Binomial, [3, 3], 80);
        var x = XOf(data).clone();
        x.flatten(1).select(1, 4).copy_(Host.Upload([double.NaN], CPU));
        string[] files = [At("m.npz"), Saved("x.npy", x)];
        var scaling = method.Length % 2 == 0 ? "per-sample" : "per-entry";
        Succeeds(
            "fit",
            files[1],
            Saved("y.npy", data.Y),
            "--family",
            "binomial",
            "--method",
            method,
            "--scaling",
            scaling,
            "--mask",
            Saved("mask.npy", x[0].isfinite()),
            "--out",
            files[0]
        );
        Succeeds(["predict", .. files, "--out", At("p.npy")]);
        Succeeds("export", files[0], "--out", At("m.onnx"));
        AssertClose(Npy.Load(At("p.npy")).Read(), Predicted(("x", x)).Values, 1e-10);
    }

    [Theory]
    [InlineData("na0ct2")]
    [InlineData("svm")]
    public void The_file_fills_gaps_and_applies_the_fences(string method)
    {
        var (data, _) = Simulated(Family.Binomial, [3, 3], 80);
        var estimator = method == "na0ct2" ? new Na0ct2Regression { Fences = true } : MethodCatalog.Named(method);
        using var model = (estimator with { Family = Family.Binomial, FillMissing = true }).Fit(data);
        OnnxFile.Save(At("m.onnx"), model);
        var x = RepairTests.WithGaps(XOf(data) * Normal(5, 80, 3, 3).Times(2).exp());
        AssertClose(model.Predict(x).Read(), Predicted(("x", x)).Values, 1e-10);
    }

    [Theory]
    [InlineData(Family.Gaussian)]
    [InlineData(Family.Multinomial)]
    public void The_defaults_file_holds_its_terms_and_not_all_of_B(Family family)
    {
        var data = Outcomes.Of(family, [16, 12, 10], 150);
        using var model = new Na0ct2Regression { Family = family, FreeEntries = 2, Prior = Prior.Plain }.Fit(data);

        OnnxFile.Save(At("m.onnx"), model);

        var predicted = Predicted(("x", XOf(data)), ("covariates", data.Covariates), ("offset", data.Offset));
        AssertClose(model.Predict(data.X, data.Covariates, data.Offset).Read(), predicted.Values, 1e-10);
        Assert.InRange(new FileInfo(At("m.onnx")).Length, 1, sizeof(double) * model.Coefficients.NumberOfElements / 4);
    }

    [Fact]
    public void Outcomes_with_and_without_fences_share_a_file()
    {
        var (x, y) = FenceChoiceTests.GlitchForOneOutcomeAndSignalForAnother();
        using var models = MultiOutcomeModel.Fit(new Na0ct2Regression(), new(x, y));

        OnnxFile.Save(At("m.onnx"), models);

        AssertClose(models.Predict(x).Read(), Predicted(("x", x)).Values, 1e-8);
    }

    [Fact]
    public void The_file_names_the_classes_and_the_coded_covariates()
    {
        var table = Written(
            "y.csv",
            "label,age,site\n"
                + string.Concat(Enumerable.Range(0, 40).Select(row => $"{(row % 2 == 0 ? "cat" : "dog")},{row % 7},{"abc"[row % 3]}\n"))
        );
        Succeeds("fit", Saved("x.npy", Normal(1, 40, 2, 2)), table + ":label", "--covariates", "age,site", "--out", At("m.npz"));
        Succeeds("export", At("m.npz"), "--out", At("m.onnx"));
        using var session = new InferenceSession(At("m.onnx"));
        var metadata = session.ModelMetadata.CustomMetadataMap;
        Assert.Equal(
            ("binomial", """["cat","dog"]""", """["age","site=b","site=c"]"""),
            (metadata["family"], metadata["classes"], metadata["covariates"])
        );
        Assert.Equal([-1, 3], session.InputMetadata["covariates"].Dimensions);
        Assert.Equal(2, Nact2("export", At("m.npz"), "--map", "pattern", "--out", At("m.onnx")).Code);
    }

    private (long[] Shape, double[] Values) Predicted(params (string Name, Tensor Values)[] inputs)
    {
        using var session = new InferenceSession(At("m.onnx"));
        using var options = new RunOptions();
        var given = inputs
            .Where(input => input.Values is not null)
            .ToDictionary(input => input.Name, input => OrtValue.CreateTensorValueFromMemory(input.Values.Read(), input.Values.shape));
        using var outputs = session.Run(options, given, ["prediction"]);
        Assert.All(given.Values, value => value.Dispose());
        return (outputs[0].GetTensorTypeAndShape().Shape, outputs[0].GetTensorDataAsSpan<double>().ToArray());
    }
}

using System.Text.Json;
using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Batches, the factored form, mapped files and devices.</summary>
public class ScaleTests : Scoped
{
    [Theory]
    [MemberData(nameof(MethodNames))]
    public void A_members_result_does_not_depend_on_its_batch(string name)
    {
        var estimator = MethodCatalog.Named(name) with { Family = Family.Binomial };
        var sets = Enumerable.Range(1, 6).Select(seed => Simulated(Family.Binomial, [3, 2, 3], 120, (ulong)seed).Data).ToArray();
        TensorDataset[] all =
        [
            .. sets,
            .. sets[2..].Select(other => sets[0] with { Y = other.Y }),
            Simulated(Family.Binomial, [4], 50).Data,
        ];
        var together = estimator.FitMany(all);
        Assert.All((int[])[0, 1, 4, 7, 10], member =>
            AssertClose(estimator.Fit(all[member]).Coefficients, together[member].Model.Coefficients, 1e-7)
        );
    }

    [Fact]
    public void One_members_failure_does_not_touch_the_rest()
    {
        var good = Simulated(Family.Binomial, [3, 3], 60).Data with { Weights = ones(60) };
        var halved = good with { Y = good.Y.Times(0.5) };
        var fits = new SvmClassifier().FitMany([good, halved, good with { X = XOf(good).log() }, good, good, good]);
        Assert.Equal([true, false, false, true, true, true], fits.Select(fit => fit.Error is null));
        Assert.Contains("proportions", fits[1].Error.Message);
        AssertClose(new SvmClassifier().Fit(good).Coefficients, fits[0].Model.Coefficients, 1e-12);
    }

    [Theory]
    [InlineData(16, 3, 600, null)]
    [InlineData(64, 2, 1000, null)]
    [InlineData(16, 3, 600, true)]
    public void With_far_fewer_samples_than_entries_it_finds_two_blocks(int side, int order, int samples, bool? factored)
    {
        var (data, truth) = TwoBlock.Draw(side, order, samples, seed: 1);
        using var model = new Na0ct2Regression { Factored = factored }.Fit(data);
        Assert.Contains(factored is null ? "constraint form" : "factored form", model.Summary.ToString());
        Assert.InRange(TwoBlock.RelativeError(model.Coefficients.Read(), truth), 0, 0.06);
    }

    [Theory]
    [MemberData(nameof(Families))]
    public void The_factored_form_fits_every_family_with_covariates(Family family)
    {
        var (data, truth) = Simulated(family, [8, 6, 5], 700);
        var z = Normal(8, 700);
        using var model = new Na0ct2Regression { Family = family, Ranks = [3, 3, 3] }.Fit(
            data with
            {
                Covariates = z,
                Offset = z.Times(-0.5).Plus(-1),
            }
        );
        Assert.InRange(TwoBlock.RelativeError(model.Coefficients.Read(), truth.Read()), 0, 0.5);
        AssertClose([1, 0.5], [model.Intercept, model.CovariateCoefficients[0]], 0.25);
    }

    [Theory]
    [InlineData(new long[] { 9, 7 }, Scaling.PerEntry)]
    [InlineData(new long[] { 6, 5, 7 }, Scaling.None)]
    [InlineData(new long[] { 4, 3, 5, 4 }, Scaling.PerSample)]
    public void A_mapped_file_under_a_small_budget_gives_the_same_answer(long[] shape, Scaling scaling)
    {
        var (data, _) = Simulated(Family.Gaussian, shape, 300);
        var (x, ranks) = (XOf(data).Plus(2), Tucker.EqualRanks(shape, 2));
        foreach (
            var estimator in (TensorEstimator[])
                [new Na0ct2Regression { Ranks = ranks, Scaling = scaling }, new CpRegression { Rank = 2, Scaling = scaling }]
        )
        {
            var expected = estimator.Fit(data with { X = x }).Predict(x);
            foreach (var share in (double[])[0.25, 6])
            {
                var mapped = Samples.Map(Saved("x.npy", x));
                AssertClose(
                    expected,
                    (estimator with { MemoryBudget = (long)(share * 8 * x.NumberOfElements) })
                        .Fit(data with { X = mapped })
                        .Predict(mapped),
                    1e-7
                );
            }
        }
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void Streaming_float32_gives_what_float64_in_memory_gives(int restarts)
    {
        var (data, _) = Simulated(Family.Gaussian, [32, 32], 400);
        var (estimator, x) = (new CpRegression { Rank = 2, Restarts = restarts }, XOf(data).to(float32));
        AssertClose(
            estimator.Fit(data with { X = x.to(float64) }).Coefficients,
            (estimator with { MemoryBudget = 8_000_000 }).Fit(data with { X = x }).Coefficients,
            1e-3
        );
    }

    [Fact]
    public void A_file_past_2_GB_is_read_to_its_end()
    {
        using (var file = File.Create(At("large.npy")))
        {
            NpyHeader.Write(file, new StoredType('f', 4), [2200, 64, 64, 64]);
            file.Position += (2200L << 20) - 4;
            file.Write(BitConverter.GetBytes(7f));
        }

        Assert.Equal(7, Samples.Map(At("large.npy")).Read(2199, 1).flatten()[-1].item<float>());
        using var whole = Npy.Load(At("large.npy"));
        using var scope = NewDisposeScope();
        Assert.Equal(7, whole[2199, 63, 63, 63].item<float>());
    }

    [SkippableTheory]
    [MemberData(nameof(MethodNames))]
    public void CUDA_agrees_with_the_CPU(string name)
    {
        Skip.IfNot(cuda.is_available(), "There is no CUDA device.");
        var (estimator, data) = (
            MethodCatalog.Named(name) with
            {
                Family = Family.Binomial,
            },
            Simulated(Family.Binomial, [3, 2, 3], 200).Data
        );
        using var model = estimator.Fit(data with { X = XOf(data).cuda() });
        Assert.Equal(DeviceType.CUDA, model.Coefficients.device_type);
        AssertClose(estimator.Fit(data).Coefficients, model.Coefficients, 1e-4);
        AssertClose(
            model.Predict(data.X),
            model.State.IsLinear ? model.ToModule().call(XOf(data).cuda()) : model.Predict(XOf(data).cuda()),
            1e-10
        );
    }

    [SkippableFact]
    public void CUDA_agrees_with_the_CPU_in_the_factored_form()
    {
        Skip.IfNot(cuda.is_available(), "There is no CUDA device.");
        var (estimator, data) = (
            new Na0ct2Regression
            {
                Ranks = [3, 3, 3],
                FreeEntries = 2,
                Exponent = 4,
            },
            TwoBlock.Draw(16, 3, 600, seed: 1).Data
        );
        AssertClose(estimator.Fit(data).Coefficients, (estimator with { Device = CUDA }).Fit(data).Coefficients, 1e-2);
    }

    [SkippableFact]
    public void Asking_for_an_absent_CUDA_says_how_to_get_it()
    {
        Skip.If(cuda.is_available(), "There is a CUDA device.");
        AssertRefused(
            () => new GlmRegression { Device = new Device(DeviceType.CUDA, 0) }.Fit(Simulated(Family.Gaussian, [2], 9).Data),
            "CUDA is not available",
            "TorchBackend=cuda"
        );
    }

    [Theory]
    [InlineData("cpu", "TorchSharp-cpu", "0.107.0")]
    [InlineData("cuda", "TorchSharp-cuda-linux", "0.107.0")]
    [InlineData("cuda-12.1", "libtorch-cuda-12.1-linux-x64", "0.105.1")]
    public void The_build_property_selects_one_backend(string backend, string package, string version)
    {
        var project = JsonDocument
            .Parse(
                Run(
                    "dotnet",
                    "msbuild",
                    InRepository("src/NaCT2.Torch.Cli/NaCT2.Torch.Cli.csproj"),
                    $"-p:TorchBackend={backend}",
                    "-p:RuntimeIdentifier=linux-x64",
                    "-getItem:PackageReference",
                    "-getProperty:TorchSharpVersion"
                )
            )
            .RootElement;
        var packages = project
            .GetProperty("Items")
            .GetProperty("PackageReference")
            .EnumerateArray()
            .Select(item => item.GetProperty("Identity").GetString());
        Assert.Equal(package, Assert.Single(packages, name => name.Contains("torch", StringComparison.OrdinalIgnoreCase)));
        Assert.Equal(version, project.GetProperty("Properties").GetProperty("TorchSharpVersion").GetString());
    }
}

using System.Formats.Tar;
using System.IO.Compression;
using NaCT2.Torch.Data.Loading;

namespace NaCT2.Torch.Tests;

/// <summary>On the paper's data, which NACT2_DATA names.</summary>
public class RealDataTests : Scoped
{
    [SkippableFact]
    public void The_plain_GLM_misclassifies_the_papers_share_of_KTH() =>
        Assert.Equal(
            0.0498,
            new GlmRegression { Family = Family.Binomial, Intercept = false }
                .Fit(Split("kth", "train"))
                .Score(Split("kth", "test"))
                .Error,
            4
        );

    [SkippableTheory]
    [InlineData("kth", Family.Binomial, 0.025, 0.0338)]
    [InlineData("fgnet", Family.Gaussian, 5.0, double.PositiveInfinity)]
    public void Over_ten_seeds_the_default_meets_its_marks(string name, Family family, double median, double worst)
    {
        var (train, test) = (Split(name, "train") with { Groups = Npy.Load(RealData($"{name}/train_person.npy")) }, Split(name, "test"));
        double[] errors =
        [
            .. Enumerable
                .Range(0, 10)
                .Select(seed =>
                    new Na0ct2Regression { Family = family, Seed = seed }
                        .Fit(train)
                        .Score(test)
                        .Error
                )
                .Order(),
        ];
        Assert.True((errors[4] + errors[5]) / 2 <= median && Math.Round(errors[9], 4) <= worst, string.Join(" ", errors));
    }

    [SkippableTheory]
    [InlineData("kth", "clips")]
    [InlineData("fgnet", "faces")]
    public void The_authors_folders_give_the_papers_split(string name, string archive)
    {
        var folder = Unpacked($"{name}/{archive}.tar.gz");
        var data = name == "kth" ? PublishedData.Kth(folder) : PublishedData.FgNet(folder);
        foreach (
            var (part, expected) in new[] { (data.Part(test: false), Split(name, "train")), (data.Part(test: true), Split(name, "test")) }
        )
        {
            AssertClose(expected.Y.sort().Values, part.Y.sort().Values, 0);
            AssertClose(XOf(expected).to(float64).mean([0]), XOf(part).to(float64).mean([0]), 1e-5);
        }

        Assert.Contains(name == "kth" ? "4.98%" : "20.80", Succeeds("study", name, "--data", folder, "--methods", "glm"));
    }

    [SkippableFact]
    public void Prepared_faces_correlate_with_the_authors()
    {
        var theirs = Unpacked("fgnet/faces.tar.gz");
        Succeeds("prepare", "faces", RealData("fgnet/raw/images"), RealData("fgnet/raw/points"), "--out", At("ours"));
        Assert.Equal(25, Directory.GetFiles(At("ours")).Length);
        Assert.All(Directory.GetFiles(At("ours")), path =>
        {
            var expected = SampleFiles
                .Open([Path.Combine(theirs, Path.GetFileNameWithoutExtension(path) + ".csv")], new DataSource(""))
                .Samples.Read(0, 1);
            Assert.InRange(stack([expected.flatten(), Npy.Load(path).flatten().to(float64)]).corrcoef()[0, 1].item<double>(), 0.99, 1);
        });
    }

    [SkippableFact]
    public void Prepared_clips_are_the_authors()
    {
        OnPath("ffmpeg");
        var theirs = Unpacked("kth/clips.tar.gz");
        Succeeds("prepare", "clips", RealData("kth/raw"), RealData("kth/raw/00sequences.txt"), "--out", At("ours"));
        Assert.All(Enumerable.Range(0, 4), clip =>
            AssertClose(
                Npy.Load(Path.Combine(theirs, $"person01_boxing_d1_{clip}.npz")),
                Npy.Load(At($"ours/person01_boxing_d1_{clip}.npy")),
                2.0 / 255
            )
        );
    }

    /// <summary>The quick tasks of the suite. The benchmark has them all.</summary>
    [SkippableTheory]
    [InlineData("na0ct2", 0.98, 1.2)]
    [InlineData("blend", 0.95, 1.05)]
    public void On_real_tasks_it_predicts_better_than_glmnets_ridge(string method, double mean, double worst)
    {
        double[] ratios =
        [
            .. ((string[])["bike_count", "covid_serology", "dti_pasat", "haxby_slice", "ifnb_ms"]).Select(task =>
            {
                Tensor Load(string name) =>
                    File.Exists(RealData($"suite/{task}/{name}.npy")) ? Npy.Load(RealData($"suite/{task}/{name}.npy")) : null;
                var meta = System.Text.Json.JsonElement.Parse(File.ReadAllText(RealData($"suite/{task}/meta.json")));
                var estimator = MethodCatalog.Named(method) with
                {
                    Family = Enum.Parse<Family>(meta.GetProperty("family").GetString(), ignoreCase: true),
                };
                return Load("folds")
                        .unbind(0)
                        .Average(folds =>
                            Resampling
                                .CrossValidate(
                                    estimator,
                                    new TensorDataset(Load("x"), Load("y")) { Groups = Load("groups"), Folds = folds }
                                )
                                .Deviance
                        ) / meta.GetProperty("cv.glmnet").GetProperty("deviance").GetProperty("ridge").GetDouble();
            }),
        ];
        Assert.True(Math.Exp(ratios.Average(Math.Log)) <= mean && ratios.Max() <= worst, string.Join(" ", ratios));
    }

    private static TensorDataset Split(string name, string part) =>
        new(Npy.Load(RealData($"{name}/{part}_x.npy")), Npy.Load(RealData($"{name}/{part}_y.npy")));

    private string Unpacked(string archive)
    {
        using var stream = new GZipStream(File.OpenRead(RealData(archive)), CompressionMode.Decompress);
        TarFile.ExtractToDirectory(stream, Directory.CreateDirectory(At("theirs")).FullName, overwriteFiles: true);
        return At("theirs");
    }
}

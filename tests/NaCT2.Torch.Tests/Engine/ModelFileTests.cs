using System.IO.Compression;
using System.Text.Json;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class ModelFileTests : Scoped
{
    [Fact]
    public void A_model_from_a_later_format_says_to_update()
    {
        File.Copy(InRepository("tests/NaCT2.Torch.Tests/Fixtures/format-1-na0ct2.npz"), At("later.npz"));
        using (var zip = ZipFile.Open(At("later.npz"), ZipArchiveMode.Update))
        {
            zip.GetEntry("model.json").Delete();
            using var entry = zip.CreateEntry("model.json").Open();
            entry.Write("""{"format_version": 99}"""u8);
        }

        AssertRefused(() => TensorModel.Load(At("later.npz")), "format 99", "Update");
    }

    /// <summary>Fixtures/README.md says how the files were made, and how NumPy gave these probabilities.</summary>
    [Theory]
    [InlineData("1-na0ct2", 6.785428712429736e-05, 0.9999999861228739)]
    [InlineData("1-svm", 4.915041575550979e-05, 0.99996099027377)]
    [InlineData("2-na0ct2", 0.0001587094521341583, 0.9999999094986811)]
    [InlineData("2-ridge", 0.00011493406157324766, 0.9999999590941159)]
    [InlineData("2-blend", 6.59811263946372e-05, 0.9999999833501676)]
    [InlineData("3-na0ct2", 3.3047329361392106e-05, 0.9999999721546623)]
    [InlineData("4-na0ct2", 0.00018360283655643843, 0.9999994464959225)]
    public void A_file_of_each_format_opens_whole(string name, double first, double second)
    {
        var path = InRepository($"tests/NaCT2.Torch.Tests/Fixtures/format-{name}.npz");
        using var model = TensorModel.Load(path);
        AssertClose(
            [first, second],
            model.Predict(Npy.Load(InRepository("data/digits_x.npy")).narrow(0, 0, 2)).view(2, -1).select(1, -1).Read(),
            1e-10
        );

        // Whatever the file holds is there again when the model is saved.
        model.Save(At("again.npz"));
        using ZipArchive old = ZipFile.OpenRead(path),
            again = ZipFile.OpenRead(At("again.npz"));
        Assert.All(old.Entries.Where(entry => entry.Name != "model.json"), entry =>
            Assert.Equal(entry.Crc32, again.GetEntry(entry.Name).Crc32)
        );
        string[] Lines(ZipArchive zip) =>
            [
                .. new StreamReader(zip.GetEntry("model.json").Open())
                    .ReadToEnd()
                    .Split('\n')
                    .Select(line => line.TrimEnd(','))
                    .Where(line => !line.Contains("format_version")),
            ];
        Assert.Empty(Lines(old).Except(Lines(again)));
    }

    [Fact]
    public void So_does_one_of_several_outcomes()
    {
        var path = InRepository("tests/NaCT2.Torch.Tests/Fixtures/format-3-outcomes.npz");
        using var model = MultiOutcomeModel.Load(path);
        AssertClose(
            [3.304732936132178e-05, 0.9999999999968332, 0.9999999721546623, 0.999999999995014],
            model.Predict(Npy.Load(InRepository("data/digits_x.npy")).narrow(0, 0, 2)).Read(),
            1e-12
        );
        model.Save(At("again.npz"));
        using ZipArchive old = ZipFile.OpenRead(path),
            again = ZipFile.OpenRead(At("again.npz"));
        Assert.All(old.Entries.Where(entry => entry.Name != "model.json"), entry =>
            Assert.Equal(entry.Crc32, again.GetEntry(entry.FullName).Crc32)
        );
        AssertRefused(() => MultiOutcomeModel.Load(path.Replace("outcomes.npz", "na0ct2.npz")), "single model", "TensorModel.Load");
    }

    [Theory]
    [MemberData(nameof(MethodNames))]
    public void A_program_can_put_any_estimator_through_JSON(string name)
    {
        var estimator = MethodCatalog.Named(name) with { Seed = 7 };
        Assert.Equal(estimator, JsonSerializer.Deserialize<TensorEstimator>(JsonSerializer.Serialize(estimator)));
    }
}

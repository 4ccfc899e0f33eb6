using Examples;

namespace NaCT2.Torch.Tests;

[Collection(nameof(RunsAlone))]
public class NetworkExampleTests : Scoped
{
    [Fact]
    public void The_manuals_three_examples_are_the_ones_that_run()
    {
        static string Lines(string text) =>
            string.Join('\n', text.Split('\n', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries));
        var shown = File.ReadAllText(InRepository("docs/network.md")).Split("```csharp")[1..];
        Assert.Equal(3, shown.Length);
        Assert.All(shown, block =>
            Assert.Contains(Lines(block.Split("```")[0]), Lines(File.ReadAllText(InRepository("examples/InYourNetwork.cs"))))
        );

        var examples = new InYourNetwork(InRepository("data"));
        Assert.All([examples.FitAHead(), examples.TrainEndToEnd(), examples.CompressAHead()], accuracy =>
            Assert.InRange(accuracy, 0.85, 1)
        );
    }

    [Theory]
    [InlineData(null)]
    [InlineData(6_000_000L)]
    public void A_head_from_a_loader_is_the_fit_to_all_the_maps(long? budget)
    {
        var (data, _) = Simulated(Family.Gaussian, [40, 40], 300);
        var (body, estimator) = (nn.Sequential(nn.Dropout(), nn.Tanh()), new BlendRegression { MemoryBudget = budget });
        body.children().Last().eval();
        var batches = XOf(data)
            .split(70)
            .Zip(data.Y.split(70), (x, y) => new Dictionary<string, Tensor> { ["data"] = x, ["label"] = y })
            .ToArray();
        var before = TemporaryEntries();
        AssertClose(estimator.Fit(XOf(data).tanh(), data.Y).Coefficients, estimator.FitHead(body, batches).Coefficients, 1e-9);
        Assert.Equal([true, false], body.children().Select(part => part.training));
        Assert.Empty(TemporaryEntries().Except(before));

        AssertRefused(() => estimator.FitHead(body, batches[..0]), "no sample");
        AssertRefused(() => estimator.FitHead(body, [new Dictionary<string, Tensor> { ["image"] = data.Y }]), "data and label", "image");
    }

    /// <summary>The product's temporary files and folders. The folders of tests are left out, since another run may be making them.</summary>
    private static string[] TemporaryEntries() =>
        [
            .. Directory
                .GetFileSystemEntries(Path.GetTempPath(), "nact2-*")
                .Where(path => !Path.GetFileName(path).StartsWith("nact2-test-", StringComparison.Ordinal)),
        ];
}

namespace NaCT2.Torch.Tests;

/// <summary>The layer and the sparsifier take the state that release e24b068 saved. Only the public API is used.</summary>
[Collection(nameof(RunsAlone))]
public class ReleasedLayerTests : Scoped
{
    private const double Tolerance = 1e-10;

    [Theory]
    [InlineData("layer-42", 18)]
    [InlineData("layer-100", 5)]
    public void A_trained_layer_predicts_as_it_did(string name, int components)
    {
        using var layer = Load(name);
        Released.AssertOutput(name, layer.call(Npy.Load(Released.PathOf("layer-x.npy"))[..4]), Tolerance);
        Assert.Equal(components, layer.Components.Count);
    }

    [Fact]
    public void A_training_that_was_saved_in_mid_schedule_ends_with_the_same_zeros()
    {
        var x = Npy.Load(Released.PathOf("layer-x.npy"));
        var y = Npy.Load(Released.PathOf("layer-y.npy"));
        using var layer = Load("layer-42");
        using var sparsifier = new CoreSparsifier(layer, freeEntries: 5, totalSteps: 100);
        sparsifier.load(Released.PathOf("sparsifier-42.bin"));
        Assert.Equal(42, sparsifier.Steps);
        Assert.False(sparsifier.IsDone);

        using var optimizer = optim.SGD(layer.parameters(), 0.1);
        while (sparsifier.Steps < 100)
        {
            optimizer.zero_grad();
            nn.functional.mse_loss(layer.call(x), y).backward();
            optimizer.step();
            sparsifier.Step();
        }

        var expectedZeros = Released.Output("layer-100 core").Select(entry => entry == 0);
        Assert.Equal(expectedZeros, Released.ValuesOf(layer.get_parameter("core")).Select(entry => entry == 0));

        // The sparsifier's window is float32, and another processor may round it otherwise.
        Released.AssertOutput("layer-100", layer.call(x[..4]), 1e-6);
    }

    private static TuckerLinear Load(string name)
    {
        var layer = new TuckerLinear([4, 3], 3, [3, 3], outputRank: 2, dtype: float64);
        layer.load(Released.PathOf($"{name}.bin"));
        return layer;
    }
}

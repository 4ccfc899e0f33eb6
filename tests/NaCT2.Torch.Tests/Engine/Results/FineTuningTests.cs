using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

[Collection(nameof(RunsAlone))]
public class FineTuningTests : Scoped
{
    [Fact]
    public void Fine_tuning_keeps_the_zeros_and_the_result_saves_loads_and_moves()
    {
        var (train, test) = Simulation.Linear.Draw(0, 0);
        using var model = new Na0ct2Regression { NoiseRows = 62 }.Fit(train);
        var (module, other, x) = (model.ToModule(), model.ToModule(), XOf(test));
        var optimizer = optim.AdamW(module.parameters(), 0.002);
        for (var step = 0; step < 30; step++)
        {
            optimizer.zero_grad();
            (module.call(x) - test.Y).square().mean().backward();
            optimizer.step();
        }

        Assert.True((module.call(x) - test.Y).square().mean().item<double>() < model.Score(test).Deviance);
        Assert.Equal(62, module.get_parameter("core").Read().Count(entry => entry == 0));
        module.save(At("module.bin"));
        other.load(At("module.bin"));
        AssertClose(module.call(x), other.call(x), 0);

        other.to(float32);
        Assert.Equal(float32, other.call(x).dtype);
        AssertClose(module.call(x), other.call(x), 1e-4);
        other.to(DeviceType.META);
        Assert.Equal(DeviceType.META, other.call(x.to(DeviceType.META)).device_type);
    }
}

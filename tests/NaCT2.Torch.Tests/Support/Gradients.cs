using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

internal static class Gradients
{
    /// <summary>Along a random direction in each parameter and in the input, against central differences.</summary>
    public static void AssertCorrect(nn.Module<Tensor, Tensor> module, Tensor input)
    {
        var x = input.detach().clone().requires_grad_();
        Tensor Loss()
        {
            var output = module.call(x);
            return (output * Scoped.Normal(5, output.shape)).sum();
        }

        module.zero_grad();
        Loss().backward();
        using var noGradients = no_grad();
        Assert.All([x, .. module.parameters()], tensor =>
        {
            var direction = Scoped.Normal(6, tensor.shape).view(tensor.shape);
            var losses = new List<double>();
            foreach (var step in (double[])[1e-6, -2e-6, 1e-6])
            {
                tensor.Accumulate(direction.Times(step));
                losses.Add(Loss().item<double>());
            }

            var slope = (tensor.grad * direction).sum().item<double>();
            Assert.Equal((losses[0] - losses[1]) / 2e-6, slope, 1e-5 * (1 + Math.Abs(slope)));
        });
    }
}

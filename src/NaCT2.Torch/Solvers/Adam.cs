using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Kingma and Ba's method for a known number of steps. Its rate is relative to each parameter's size at the start, and falls to 0.</summary>
/// <remarks>Its tensors belong to the scope in which it is made.</remarks>
/// <param name="parameters">What it moves, in place.</param>
/// <param name="sizes">The size of a typical value of each, in any shape that broadcasts to it.</param>
/// <param name="rate">The share of that by which a value moves in a step.</param>
/// <param name="steps">How many steps there will be.</param>
internal sealed class Adam(Tensor[] parameters, Tensor[] sizes, double rate, int steps)
{
    private readonly (Tensor Mean, Tensor Square)[] _moments = Array.ConvertAll(parameters, one => (zeros_like(one), zeros_like(one)));
    private int _step;

    public void Step(IList<Tensor> gradients)
    {
        using var scope = NewDisposeScope();
        using var noGradients = no_grad();
        _step++;
        var length =
            rate * Math.Min(1, 3 * (1 - ((double)_step / steps))) * Math.Sqrt(1 - Math.Pow(0.99, _step)) / (1 - Math.Pow(0.9, _step));
        foreach (var (at, (mean, square)) in _moments.Index())
        {
            mean.Accumulate((gradients[at] - mean).Times(0.1));
            square.Accumulate((gradients[at].Squared() - square).Times(0.01));
            parameters[at].AddProduct(mean / square.sqrt().Plus(1e-10), sizes[at].Times(-length));
        }
    }
}

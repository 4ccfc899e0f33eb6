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
    // The weight of a new gradient in each moving average: 1 − β₁ and 1 − β₂.
    private const double MeanWeight = 0.1;
    private const double MeanSquareWeight = 0.01;
    private const double Epsilon = 1e-10;

    private readonly Tensor[] _means = Array.ConvertAll(parameters, parameter => zeros_like(parameter));
    private readonly Tensor[] _meanSquares = Array.ConvertAll(parameters, parameter => zeros_like(parameter));
    private int _step;

    /// <param name="gradients">One for each parameter, in its shape.</param>
    public void Step(IList<Tensor> gradients)
    {
        using var scope = NewDisposeScope();
        using var noGradients = no_grad();
        _step++;

        // The rate falls to 0 over the last third of the steps. The averages start at 0, and their bias is corrected.
        var remainingShare = 1 - ((double)_step / steps);
        var scheduledRate = rate * Math.Min(1, 3 * remainingShare);
        var meanBias = 1 - Math.Pow(1 - MeanWeight, _step);
        var meanSquareBias = 1 - Math.Pow(1 - MeanSquareWeight, _step);
        var length = scheduledRate * Math.Sqrt(meanSquareBias) / meanBias;

        for (var index = 0; index < parameters.Length; index++)
        {
            var mean = _means[index];
            var meanSquare = _meanSquares[index];
            mean.Accumulate((gradients[index] - mean).Times(MeanWeight));
            meanSquare.Accumulate((gradients[index].Squared() - meanSquare).Times(MeanSquareWeight));
            parameters[index].AddProduct(mean / meanSquare.sqrt().Plus(Epsilon), sizes[index].Times(-length));
        }
    }
}

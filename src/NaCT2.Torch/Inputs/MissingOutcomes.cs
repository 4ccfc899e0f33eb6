using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>Leaves a sample out of one outcome's fit alone, so that outcomes with different gaps still share X.</summary>
internal static class MissingOutcomes
{
    /// <summary>The weights with 0 where y is NaN, and y with a value there that its family accepts.</summary>
    public static (double[] Y, double[]? Weights) LeftOut(double[] y, double[]? weights)
    {
        var present = y.FirstOrDefault(value => !double.IsNaN(value), 1);
        return !y.Any(double.IsNaN)
            ? (y, weights)
            : (
                Array.ConvertAll(y, value => double.IsNaN(value) ? present : value),
                [.. y.Select((value, sample) => double.IsNaN(value) ? 0 : weights?[sample] ?? 1)]
            );
    }

    /// <summary>One data set for each column of y, all with the X, and the preparation of X, of the whole. Their tensors belong to the current scope.</summary>
    public static TensorDataset[] Split(TensorDataset data)
    {
        CheckedDataset.CheckGiven(data);
        var weights = CheckedDataset.Vector(data.Weights, "The weights", data.X.Count);
        var shared = data with { XWeights = weights ?? [.. Enumerable.Repeat(1.0, (int)data.X.Count)] };
        return Array.ConvertAll(CheckedDataset.Columns(data.Y, "y", data.X.Count, allowsNaN: true), column =>
        {
            var (y, own) = LeftOut(column, weights);
            return shared with { Y = Host.Upload(y, CPU), Weights = own == weights ? data.Weights : Host.Upload(own, CPU) };
        });
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>Leaves a sample out of one outcome's fit alone, so that outcomes with different gaps still share X.</summary>
internal static class MissingOutcomes
{
    /// <summary>The weights with 0 where y is NaN, and y with a value there that its family accepts. Without a gap both are the given arrays.</summary>
    public static (double[] Y, double[]? Weights) LeftOut(double[] y, double[]? weights)
    {
        if (!y.Any(double.IsNaN))
        {
            return (y, weights);
        }

        var placeholder = y.FirstOrDefault(value => !double.IsNaN(value), 1);
        var filled = Array.ConvertAll(y, value => double.IsNaN(value) ? placeholder : value);
        double[] ownWeights = [.. y.Select((value, sample) => double.IsNaN(value) ? 0 : weights?[sample] ?? 1)];
        return (filled, ownWeights);
    }

    /// <summary>One data set for each column of y, all with the X, and the preparation of X, of the whole. Their tensors belong to the current scope.</summary>
    public static TensorDataset[] Split(TensorDataset data)
    {
        CheckedDataset.CheckGiven(data);
        var weights = SampleValues.Vector(data.Weights, DataPart.Weights, data.X.Count);
        var shared = data with { XWeights = weights ?? SampleValues.Ones(data.X.Count) };
        var columns = SampleValues.Columns(data.Y, DataPart.Y, data.X.Count, allowsNaN: true);
        return Array.ConvertAll(columns, column =>
        {
            var (y, ownWeights) = LeftOut(column, weights);
            return shared with { Y = Host.Upload(y, CPU), Weights = ownWeights == weights ? data.Weights : Host.Upload(ownWeights, CPU) };
        });
    }
}

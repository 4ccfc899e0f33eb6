using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>For each entry, the weighted sum of its values that are not NaN, and the sum of their weights.</summary>
internal sealed record PresentValues(double[] Sums, double[] Weights)
{
    public static PresentValues Of(TrainingSamples samples)
    {
        using var scope = NewDisposeScope();
        var found = new PresentValues(new double[samples.X.Entries], new double[samples.X.Entries]);
        var sampleWeights = Host.Upload(samples.Weights, samples.X.Device);
        var scan = new SlabScan(samples.X, float64, samples.Context.Budget, samples.Context.Cancellation);
        scan.Run(slab =>
        {
            var values = slab.Values.flatten(1);
            var weights = sampleWeights.narrow(0, slab.First, slab.Count);
            var gaps = values.isnan();
            slab.Box.AddTo(weights.matmul(values.Fill(gaps, 0)), found.Sums);
            slab.Box.AddTo(weights.matmul(gaps.logical_not().to(float64)), found.Weights);
        });
        return found;
    }
}

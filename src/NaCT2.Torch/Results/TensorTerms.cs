using NaCT2.Torch.Inputs;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Results;

/// <summary>X's own term of a model's linear predictor: each sample goes through the model's transforms, and then meets B.</summary>
internal static class TensorTerms
{
    /// <summary>[outputs, samples] in float64 on the samples' device, in the current scope.</summary>
    public static Tensor Of(StoredModel model, Samples x)
    {
        var terms = zeros([model.Outputs, x.Count], float64, x.Device);
        using var scope = NewDisposeScope();
        var transformed = TransformedSamples.Of(x, model.AppliedTransforms);
        if (model.IsLinear && transformed.Entries > SlabScan.MostEntriesAtOnce)
        {
            BySlabs(model, transformed, terms);
        }
        else
        {
            ByBlocks(model, transformed, terms);
        }

        return terms;
    }

    /// <summary>A pass with a log is the first over its samples, and so refuses NaN and infinities.</summary>
    private static ChangeLog FirstPass(TransformedSamples x) => new(x.Count);

    private static void ByBlocks(StoredModel model, TransformedSamples x, Tensor terms)
    {
        var tensorTerm = model.Options.Predictor.TensorTerm(model, x.Device);
        var read = x.Reader(Box.Of(x.Shape), float64, x.Device, FirstPass(x));
        foreach (var (first, count) in x.Blocks(x.Device, budget: long.MaxValue))
        {
            using var step = NewDisposeScope();
            terms.narrow(1, first, count).copy_(tensorTerm(read(first, count).flatten(1)));
        }
    }

    private static void BySlabs(StoredModel model, TransformedSamples x, Tensor terms)
    {
        var coefficients = model.Coefficients.Values;
        var entries = (int)x.Entries;
        var scan = new SlabScan(x, float64, SlabScan.LeanBudget, CancellationToken.None) { Log = FirstPass(x) };
        var termsBySlab = empty([scan.Slabs.Length, model.Outputs, scan.GroupSize], float64, x.Device);

        void Multiply(Slab slab)
        {
            var parts = Enumerable.Range(0, model.Outputs).Select(output => slab.PartOf(coefficients.AsSpan(output * entries, entries)));
            var products = stack(parts).flatten(1).mm(slab.Values.flatten(1).t());
            termsBySlab.select(0, slab.Index).narrow(1, 0, slab.Count).copy_(products);
        }

        void AddUp(long first, long count) => terms.narrow(1, first, count).copy_(termsBySlab.narrow(2, 0, count).sum([0L]));

        scan.Run(Multiply, AddUp);
    }
}

using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>X's own term of a model's linear predictor.</summary>
internal static class TensorTerms
{
    /// <summary>[outputs, samples] in float64 on the samples' device, in the current scope.</summary>
    public static Tensor Of(StoredModel model, Samples x)
    {
        var terms = zeros([model.Outputs, x.Count], float64, x.Device);
        using var scope = NewDisposeScope();
        if (model.IsLinear && x.Entries > SlabScan.MostEntriesAtOnce)
        {
            BySlabs(model, x, terms);
        }
        else
        {
            ByBlocks(model, x, terms);
        }

        return terms;
    }

    private static void ByBlocks(StoredModel model, Samples x, Tensor terms)
    {
        var tensorTerm = model.Options.Predictor.TensorTerm(model, x.Device);
        var repair = model.Repair.Bind(Box.Of(model.SampleShape), float64, x.Device);
        foreach (var (first, count) in x.Blocks(x.Device))
        {
            using var step = NewDisposeScope();
            var block = repair.Filled(x.Read(first, count).to(float64));
            if (!double.IsFinite(block.sum().Read()[0]))
            {
                x.CheckFinite(repair.Fill is not null, first);
            }

            block = repair.Clipped(block).flatten(1);
            terms.narrow(1, first, count).copy_(tensorTerm(model.Scaling == Scaling.PerSample ? Standardization.EachSample(block) : block));
        }
    }

    private static void BySlabs(StoredModel model, Samples x, Tensor terms)
    {
        var (coefficients, entries) = (model.Coefficients.Values, (int)x.Entries);
        var scan = new SlabScan(x, Box.Of(model.SampleShape), SlabScan.LeanBudget, CancellationToken.None)
        {
            Type = float64,
            Repair = model.Repair,
            Log = new RepairLog(x.Count),
            ScalesSamples = model.Scaling == Scaling.PerSample,
        };
        var parts = empty([scan.Slabs.Length, model.Outputs, scan.GroupSize], float64, x.Device);
        scan.Run(
            slab =>
            {
                var own = stack(
                    Enumerable.Range(0, model.Outputs).Select(output => slab.PartOf(coefficients.AsSpan(output * entries, entries)))
                );
                parts.select(0, slab.Index).narrow(1, 0, slab.Count).copy_(own.flatten(1).mm(slab.Values.flatten(1).t()));
            },
            (first, count) =>
            {
                if (!double.IsFinite(terms.narrow(1, first, count).copy_(parts.narrow(2, 0, count).sum([0L])).sum().Read()[0]))
                {
                    x.CheckFinite(model.Repair.Fill is not null, first);
                }
            }
        );
    }
}

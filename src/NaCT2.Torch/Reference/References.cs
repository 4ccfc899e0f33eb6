using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Ridge;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reference;

/// <summary>What stages 1 to 4 leave of a batch, and the way from there to its estimates.</summary>
internal sealed record References(CentredSamples X, PriorCatalog Catalog, ReferenceFolds Members, Blended Blend)
{
    private const string Unconverged =
        "A ridge fit in the model did not converge, on all samples or on a fold. Give a larger penalty or memory budget.";

    public DatasetBatch Batch => Members.Batch;

    /// <summary>B's shape on the grid in use.</summary>
    public long[] CoefficientShape => Batch.Size.Outputs == 1 ? X.Shape : [Batch.Size.Outputs, .. X.Shape];

    /// <summary>The weight of each entry under each data set's leading prior, [sets, 1, entries]. A decomposition is of B divided by it.</summary>
    public Tensor Scales() => cat([.. Blend.Sets.Select(set => Catalog.Scale(set.Leader.IsStandardized))], 0).to(float64);

    /// <summary>The references as they are.</summary>
    public ScaledEstimate[] Estimates()
    {
        var scaled = Members.Final(Blend.Coefficients).view(Batch.Count, -1, X.Entries) / Scales();
        var tucker = Tucker.Whole(scaled.view([-1, .. CoefficientShape])).Map(part => part.to(CPU));
        var scales = Scales().to(CPU);
        var fixedTerms = Members.AsContrasts(Members.Final(Blend.FixedTerms)).ReadRows();
        var etas = Members.Final(Blend.Eta).ReadRows();
        var estimates = new ScaledEstimate[Batch.Count];
        for (var set = 0; set < estimates.Length; set++)
        {
            using var scope = NewDisposeScope();
            var own = tucker.Map(part => part.narrow(0, set, 1));
            estimates[set] = Estimate(set, own, scales.select(0, set), fixedTerms[set], etas[set], Blend.Sets[set].Scored);
        }

        return estimates;
    }

    /// <summary>One data set's estimate.</summary>
    /// <param name="set">Its place in the batch.</param>
    /// <param name="tucker">The decomposition of B over <paramref name="scale"/>, as a batch of one on the CPU.</param>
    /// <param name="scale">Its <see cref="Scales"/>, on the CPU.</param>
    /// <param name="fixedTerms">In the batch's contrasts.</param>
    /// <param name="eta">The linear predictor of its samples.</param>
    /// <param name="choice">Its settings and held-out score.</param>
    public ScaledEstimate Estimate(int set, Tucker tucker, Tensor scale, double[] fixedTerms, double[] eta, ScoredCandidate choice)
    {
        var layout = X.Layout;
        var isStandardized = Blend.Sets[set].Leader.IsStandardized;
        var coefficients = (tucker.Compose().view(-1, X.Entries) * scale).Times(1 / layout.Unit);
        var estimate = new ScaledEstimate([.. layout.Restore(coefficients), .. fixedTerms], eta, choice.Settings)
        {
            Tucker = layout.Restore(isStandardized ? tucker : tucker with { Core = tucker.Core.Times(1 / layout.Unit) }),
            EntryScale = isStandardized ? EntryDeviations(scale) : null,
            Choice = Batch.Size.HasFolds ? choice : null,
        };
        return Blend.Sets[set].Ending switch
        {
            RidgeEnding.Converged => estimate,
            RidgeEnding.Diverging => (estimate with { StopReason = StopReason.Separation }).Warn(true, WarningKind.Separation, ScaledEstimate.SeparationWarning),
            _ => (estimate with { StopReason = StopReason.IterationLimit }).Warn(true, WarningKind.NotConverged, Unconverged),
        };
    }

    /// <summary>What standardizing divides each entry by, in the data's units. An entry that has no weight is left as it is.</summary>
    private double[] EntryDeviations(Tensor scale)
    {
        var weights = X.Layout.Restore(scale);
        return Array.ConvertAll(weights, weight => weight > 0 ? X.Layout.Unit / weight : 1);
    }
}

using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Reference;

/// <summary>The quick fit by which the folds judge the fences: the ordinary ridge, by least squares.</summary>
internal sealed record FenceTrial : TensorEstimator
{
    private readonly PipelineOptions _options;

    /// <param name="method">The fit that the fences are for.</param>
    /// <param name="keepsScale">Whether that may not standardize the entries.</param>
    public FenceTrial(TensorEstimator method, bool keepsScale)
        : base(method)
    {
        const Parts otherPriors = Parts.AlongData | Parts.Whitened | Parts.Smooth | Parts.VerySmooth | Parts.LowRank | Parts.Sparse;
        _options = new PipelineOptions { KeepsScale = keepsScale, Omitted = otherPriors | Parts.Refit | Parts.BlendSlope };
    }

    internal override string Method => "the trial of the fences";

    internal override bool TakesOutputs => true;

    internal override bool Tunes => true;

    internal override Footprint Plan(Dimensions size) => Pipeline.Footprint(size);

    internal override ScaledEstimate[] Solve(DatasetBatch batch) => Pipeline.Run(batch, _options, Finish);

    internal override TensorEstimator Pinned(FitSummary fit) => this;

    private static ScaledEstimate[] Finish(References references)
    {
        var estimates = references.Estimates();
        if (references.Batch.Datasets[0].Prepared.Transforms.Find<Fences>() is not { } fences)
        {
            return estimates;
        }

        return [.. estimates.Zip(UnclippedScores(references, fences), (estimate, score) => estimate with { UnclippedScore = score })];
    }

    /// <summary>Only the samples that were clipped are read again.</summary>
    private static ScoredCandidate[] UnclippedScores(References references, Fences fences)
    {
        using var scope = NewDisposeScope();
        var (x, batch) = (references.X, references.Batch);
        var prepared = batch.Datasets[0].Prepared;
        var clipped = prepared.Changes[fences].Counts.Select(count => count > 0).Positions();
        var asGiven = TransformedSamples.Of(batch.Datasets[0].Request.Data.X.Rows(clipped), prepared.Transforms.Where(other => other != fences));
        var read = x.Layout.Reader(asGiven, x.Device);

        var coefficients = references.Blend.Coefficients.reshape(-1, x.Entries);
        var eta = references.Blend.Eta.clone();
        foreach (var (first, count) in asGiven.Blocks(x.Device, batch.Budget))
        {
            batch.Cancellation.ThrowIfCancellationRequested();
            using var step = NewDisposeScope();
            var samples = clipped[(int)first..(int)(first + count)];
            var changes = coefficients.mm((read(first, count) - x.Rows(samples)).to(float64).t());
            var positions = Host.Indices(samples, x.Device);
            var bySample = eta.view(-1, x.Count);
            bySample.index_copy_(1, positions, bySample.index_select(1, positions).Plus(changes));
        }

        var members = references.Members;
        return members.ScoreHeldOut([.. Enumerable.Range(0, batch.Count)], members.HeldOut(eta).squeeze(1), _ => new FitSettings());
    }
}

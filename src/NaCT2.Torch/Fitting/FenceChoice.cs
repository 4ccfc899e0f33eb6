using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>Lets the folds decide whether X is clipped. Fences save a fit from glitches, and ruin one whose rare large values are the signal.</summary>
/// <remarks>
/// A quick fit to the clipped X predicts its held-out samples twice, clipped and as they are. That shows the risk from a glitch which the fit has
/// not seen. If there is one, a second fit to X as it is shows whether the large values are signal. By itself that fit would hide the risk, since it
/// is tuned to avoid the glitches that it knows.
/// </remarks>
internal static class FenceChoice
{
    // Clipping the held-out samples must save so many samples' worth of their deviance, within these shares of it.
    // On clean data it seldom does, however long their tails.
    private const double SamplesSaved = 25;
    private const double LeastShare = 0.01;
    private const double MostShare = 0.5;

    /// <summary>For each data set, the version of it that is to be fitted.</summary>
    /// <param name="trial">The quick fit.</param>
    /// <param name="fenced">The data sets with X clipped.</param>
    /// <param name="unclipped">X as it is.</param>
    /// <param name="cancellation">Checked in every loop.</param>
    public static PlannedDataset[] Of(TensorEstimator trial, PlannedDataset[] fenced, PreparedX unclipped, CancellationToken cancellation)
    {
        var chosen = Array.ConvertAll(fenced, dataset => new PlannedDataset(dataset.Request, unclipped, dataset.Folds));
        var withFences = Fit(Array.ConvertAll(fenced, dataset => With(trial, dataset)), cancellation);
        int[] atRisk = [.. Enumerable.Range(0, fenced.Length).Where(set => GainsByClipping(withFences[set]?.Estimate, fenced[set]))];

        // Negative binomial deviances can be compared only at one θ.
        TensorEstimator Rival(int set) => trial with { Theta = withFences[set]!.Summary.Settings.Theta };
        var without = Fit(Array.ConvertAll(atRisk, set => With(Rival(set), chosen[set])), cancellation);
        foreach (var (set, rival) in atRisk.Zip(without))
        {
            if (rival?.Estimate?.Choice is not { } score || Beats(withFences[set]!.Estimate!, score, fenced[set]))
            {
                chosen[set] = fenced[set];
            }
        }

        return chosen;
    }

    /// <summary>Whether there is anything to decide: whether the fences change any training value.</summary>
    public static bool IsOpen(PreparedX prepared) => prepared.Transforms.Find<Fences>() is { } fences && !prepared.Changes.IsIdle(fences);

    private static bool GainsByClipping(ScaledEstimate? fit, PlannedDataset dataset)
    {
        var share = Math.Clamp(SamplesSaved / dataset.EffectiveScored, LeastShare, MostShare);
        return fit?.Choice?.Score < (1 - share) * fit?.UnclippedScore?.Score;
    }

    /// <summary>The fit with fences must be the better one. Where the risk is clear, it is enough that the other is not clearly better.</summary>
    private static bool Beats(ScaledEstimate withFences, ScoredCandidate without, PlannedDataset dataset)
    {
        var clipped = withFences.Choice!;
        var isRiskClear = ClearGain.Of(clipped, withFences.UnclippedScore!, dataset);
        return isRiskClear ? !ClearGain.Of(without, clipped, dataset) : clipped.Score < without.Score;
    }

    private static PlannedDataset With(TensorEstimator estimator, PlannedDataset dataset) =>
        new(dataset.Request, dataset.Prepared, dataset.Folds, estimator);

    /// <summary>Null for a data set that fails, as it may by a wild value. Any other cause comes again in the fit itself, and is reported there.</summary>
    private static FinishedFit?[] Fit(PlannedDataset[] datasets, CancellationToken cancellation)
    {
        var results = new FitResult[datasets.Select(dataset => dataset.Request.Position + 1).DefaultIfEmpty().Max()];
        var runner = new BatchRunner(FitPurpose.Score, results, (_, _, _) => { }, cancellation);
        runner.FitAll(datasets);
        return Array.ConvertAll(datasets, dataset => results[dataset.Request.Position].Fit);
    }
}

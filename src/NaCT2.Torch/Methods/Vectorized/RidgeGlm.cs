using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Vectorized;

/// <summary>The GLM on vec(X) with a ridge, or with no penalty.</summary>
internal static class RidgeGlm
{
    private const string NotUnique =
        "The features depend on each other, or outnumber the samples, so other coefficients fit as well as these. A penalty would settle them.";

    // The share of the progress bar that tuning takes.
    private const double TuningProgress = 0.9;

    public static ScaledEstimate[] SolveOneOutput(GlmRegression options, DatasetBatch batch)
    {
        var problem = batch.Dense();
        var ridge = new RidgePath(batch, problem);
        var searches = options.Tunes ? ridge.Tune(new FoldScorer(batch, problem.Outcomes), TuningProgress).Searches : null;
        double?[] penalties = [.. Enumerable.Range(0, batch.Count).Select(set => searches?[set].Best.Settings.Penalty ?? options.Penalty)];

        var fit = ridge.Fit(Array.ConvertAll(penalties, penalty => penalty ?? 0), IrlsOptions.Exact);
        var endings = IrlsEnding.Of(fit.Solution.Unconverged, fit.Solution.Diverging);
        var estimates = ScaledEstimate.Rows(fit.Coefficients, fit.Solution.Eta, set => new FitSettings { Penalty = penalties[set] });
        for (var set = 0; set < batch.Count; set++)
        {
            estimates[set] = Finished(batch, estimates[set], searches?[set], endings[set], fit.Solution.Singular[set]);
        }

        return estimates;
    }

    /// <summary>A data set with several outputs is a batch by itself.</summary>
    public static ScaledEstimate[] SolveSeveralOutputs(GlmRegression options, DatasetBatch batch)
    {
        var problem = (OutputsProblem)batch.Dense();
        var ridge = new OutputsRidgePath(batch, problem);
        var search = options.Tunes ? ridge.Tune(new FoldScorer(batch, problem.Outcomes), TuningProgress) : null;
        var penalty = search?.Best.Settings.Penalty ?? options.Penalty;

        var (fit, coefficients) = ridge.Fit(penalty ?? 0);
        var ending = IrlsEnding.Of(fit.Unconverged, fit.Diverging)[0];
        var estimate = ScaledEstimate.Rows(coefficients, problem.Predict(coefficients), _ => new FitSettings { Penalty = penalty })[0];
        return [Finished(batch, estimate, search, ending, fit.Singular[0])];
    }

    /// <summary>The estimate with its tuning, its reason to stop and its warnings.</summary>
    private static ScaledEstimate Finished(
        DatasetBatch batch,
        ScaledEstimate estimate,
        PenaltySearch? search,
        IrlsEnding ending,
        bool isSingular
    )
    {
        // A tuned ridge is singular only if it is as small as rounding, which the folds have then found to be best.
        var isPenalized = estimate.Settings.Penalty > 0;
        var isUnderdetermined = (isSingular && search is null) || (!isPenalized && batch.Size.Entries > batch.Size.Samples);
        var recorded = ending.RecordedIn(search?.RecordedIn(estimate) ?? estimate);
        return recorded.Warn(isUnderdetermined && !ending.IsDiverging, WarningKind.NotUnique, NotUnique);
    }
}

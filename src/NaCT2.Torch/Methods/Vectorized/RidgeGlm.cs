using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Reference;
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
        var path = options.Tunes ? ridge.Tune(new FoldScorer(batch, problem.Outcomes), TuningProgress).Path : null;
        double?[] penalties = [.. Enumerable.Range(0, batch.Count).Select(set => path?.Best(set).Settings.Penalty ?? options.Penalty)];

        var fit = ridge.Fit(Array.ConvertAll(penalties, penalty => penalty ?? 0), IrlsOptions.Exact);
        var endings = IrlsEnding.Of(fit.Solution.Unconverged, fit.Solution.Diverging);
        var estimates = ScaledEstimate.Rows(fit.Coefficients, fit.Solution.Eta, set => new FitSettings { Penalty = penalties[set] });
        for (var set = 0; set < batch.Count; set++)
        {
            var isPenalized = penalties[set] > 0;
            var isUnderdetermined = fit.Solution.Singular[set] || (!isPenalized && problem.Entries > problem.Samples);
            var estimate = endings[set].RecordedIn(estimates[set] with { Choice = path?.Choice(set) });
            estimates[set] = estimate.Warn(isUnderdetermined && !endings[set].IsDiverging, WarningKind.NotUnique, NotUnique);
        }

        return estimates;
    }

    /// <summary>The ridge of several outputs is that of the plain prior, whose solver forms no Hessian of all their entries.</summary>
    /// <remarks>Such a data set is a batch by itself.</remarks>
    public static ScaledEstimate[] SolveSeveralOutputs(GlmRegression options, DatasetBatch batch)
    {
        var plain = new PipelineOptions { Prior = Prior.Plain, Penalty = options.Tunes ? null : options.Penalty ?? 0 };
        var isTuned = options.Tunes && batch.Size.HasFolds;
        if (isTuned)
        {
            // A tuned pipeline gives the mean of its folds' fits. A second run, at the penalty that it chose, fits all samples.
            var tuned = Pipeline.Run(batch, plain, pipeline => [WithChosenSettings(pipeline)]);
            plain = plain with { Penalty = tuned[0].Settings.Penalty };
        }

        return Pipeline.Run(batch, plain, pipeline => [AsGlm(pipeline, options, batch, isTuned)]);
    }

    private static ScaledEstimate WithChosenSettings(Pipeline pipeline) =>
        pipeline.Estimates()[0] with
        {
            Settings = pipeline.Reference.Leaders[0].Scored.Settings,
        };

    /// <summary>The pipeline's estimate with a GLM's settings and warnings in place of its own.</summary>
    private static ScaledEstimate AsGlm(Pipeline pipeline, GlmRegression options, DatasetBatch batch, bool isTuned)
    {
        var fit = pipeline.Reference.Leaders[0];
        var penalty = options.Regularizer == Regularizer.None ? null : fit.Scored.Settings.Penalty;
        var scored = fit.Scored with { Settings = new FitSettings { Penalty = penalty } };
        var estimate = pipeline.Estimates()[0] with
        {
            Settings = scored.Settings,
            Choice = isTuned ? scored.ChosenAmong([scored]) : null,
            Warnings = [],
        };

        // This solver has no test for separation. Classes that fail to converge without a penalty are taken to be separable.
        var isPenalized = penalty > 0;
        var isSeparable = !fit.Converged && !isPenalized && batch.Likelihood.IsOfClasses;
        var ending = new IrlsEnding(IsUnconverged: !fit.Converged && !isSeparable, IsDiverging: isSeparable);
        var isUnderdetermined = !isPenalized && batch.Size.Entries >= batch.Size.Samples;
        return ending.RecordedIn(estimate).Warn(isUnderdetermined && !isSeparable, WarningKind.NotUnique, NotUnique);
    }
}

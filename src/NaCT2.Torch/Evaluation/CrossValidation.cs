using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Evaluation;

/// <summary>A held-out score.</summary>
/// <param name="Metrics">The score.</param>
/// <param name="Eta">Each sample's linear predictor from the fold that scores it, or else 0, one output after another.</param>
/// <param name="Folds">The summaries of the folds' fits.</param>
internal sealed record CrossValidated(Metrics Metrics, double[] Eta, FitSummary[] Folds);

/// <summary>Cross-validation around a whole method. The folds depend on the data and the seed, and so are the same for every method.</summary>
internal static class CrossValidation
{
    /// <summary>Checks a data set, and splits it as tuning would.</summary>
    /// <param name="estimator">Gives the family, and the number of folds and their seed.</param>
    /// <param name="data">The data set.</param>
    /// <param name="cancellation">Checked while X is searched for copies.</param>
    /// <param name="sameX">For each sample the first that has its X, if several calls can share that.</param>
    public static FoldPlan Plan(TensorEstimator estimator, TensorDataset data, CancellationToken cancellation, Lazy<int[]>? sameX = null)
    {
        EstimatorChecks.CheckOptions(estimator);
        var observed = new CheckedDataset(new MaskReader().WithMaskRead(data), estimator.Family);
        OutcomeChecks.Check(observed, estimator.FoldCount);
        var plan = EstimatorFolds.Plan(estimator, observed);
        Require.That(
            plan.Count > 0,
            plan.IsInTimeOrder
                ? EstimatorFolds.TooFewForTime
                : "No fold can be held out, as there are too few samples, groups or members of a class. Give more, or score on a test set."
        );
        return EstimatorFolds.WithImpliedGroups(
            estimator,
            plan,
            () => sameX?.Value ?? EqualSamples.Find(observed.MaskedX, null, cancellation)
        );
    }

    /// <summary>Fits each fold to its training samples alone, transforms and tuning included, and predicts those that it scores.</summary>
    public static CrossValidated Run(
        TensorEstimator estimator,
        FoldPlan plan,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        // The model of a scan has several arrays of a scan's size, so only one is held at a time.
        var foldsAtOnce = plan.Data.X.Entries > SlabScan.MostEntriesAtOnce ? 1 : plan.Count;
        var eta = new double[plan.Data.Response.Rows.Length];
        var summaries = new FitSummary[plan.Count];
        foreach (var folds in Enumerable.Range(0, plan.Count).Chunk(foldsAtOnce))
        {
            using var scope = NewDisposeScope();
            var part = progress.Within((double)folds[0] / plan.Count, (folds[^1] + 1.0) / plan.Count);
            var fits = Fitter.Run(estimator, Array.ConvertAll(folds, plan.TrainingData), FitPurpose.Predict, part, cancellation);
            foreach (var (fold, fit) in folds.Zip(fits))
            {
                var model = fit.OrThrow();
                Predict(model, plan.Data, plan.Folds[fold].Scored, eta);
                summaries[fold] = model.Summary;
            }
        }

        return Score(plan, eta, summaries);
    }

    /// <summary>The same for data sets with one X and no weight of 0, whose folds all share the transforms of the whole X.</summary>
    /// <remarks>That is far faster, but lets held-out X into the fits. It only suits a test, where it does so under every permutation alike.</remarks>
    /// <returns>For each data set its score, or on reading it the error of its first fold that failed.</returns>
    public static Lazy<CrossValidated>[] RunOnSharedX(
        TensorEstimator estimator,
        FoldPlan[] plans,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        using var scope = NewDisposeScope();
        List<TensorDataset> training = [];
        foreach (var plan in plans)
        {
            var xWeights = plan.Data.Given.XWeights ?? plan.Data.Weights;
            training.AddRange(plan.Folds.Select((_, fold) => plan.TrainingData(fold) with { XWeights = xWeights }));
        }

        var fits = new Queue<FitResult>(Fitter.Run(estimator, training, FitPurpose.Estimate, progress, cancellation));
        return Array.ConvertAll(plans, plan =>
        {
            FitResult[] own = [.. plan.Folds.Select(_ => fits.Dequeue())];
            return new Lazy<CrossValidated>(() => ScoreOwnEta(plan, Array.ConvertAll(own, fit => fit.FitOrThrow())));
        });
    }

    /// <summary>Predicts some samples of a data set, and writes that into the linear predictor of all, which has one output after another.</summary>
    public static void Predict(StoredModel model, CheckedDataset data, int[] samples, double[] eta)
    {
        using var scope = NewDisposeScope();
        var count = data.Y.Length;
        var values = model.LinearPredictor(samples.Length == count ? data.Given : data.Given.Rows(samples));
        for (var at = 0; at < values.Length; at++)
        {
            var (output, place) = Math.DivRem(at, samples.Length);
            eta[(output * count) + samples[place]] = values[at];
        }
    }

    /// <summary>From fits that had all samples, and gave those outside their training set no weight.</summary>
    private static CrossValidated ScoreOwnEta(FoldPlan plan, FinishedFit[] fits)
    {
        var eta = new double[plan.Data.Response.Rows.Length];
        for (var row = 0; row < eta.Length; row++)
        {
            var fold = plan.ScoringFold[row % plan.ScoringFold.Length];
            eta[row] = fold < 0 ? 0 : fits[fold].Eta[row];
        }

        return Score(plan, eta, Array.ConvertAll(fits, fit => fit.Summary));
    }

    private static CrossValidated Score(FoldPlan plan, double[] eta, FitSummary[] folds)
    {
        // Each fold estimates its own θ, and one deviance needs one.
        var medianTheta = folds.Select(fold => fold.Settings.Theta).Order().ElementAt(folds.Length / 2);
        var likelihood = Likelihood.For(folds[0].Family, medianTheta, plan.Data.Outputs);
        return new CrossValidated(Metrics.Of(likelihood, eta, plan.Data, plan.ScoredWeights), eta, folds);
    }
}

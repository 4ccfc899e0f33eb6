using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Evaluation;

/// <summary>A held-out score.</summary>
/// <param name="Metrics">The score.</param>
/// <param name="Eta">Each sample's linear predictor from the fold that held it out, one output after another.</param>
/// <param name="Data">The data set.</param>
/// <param name="Plan">Its folds.</param>
/// <param name="Folds">Their models.</param>
internal sealed record CrossValidated(Metrics Metrics, double[] Eta, CheckedDataset Data, FoldPlan Plan, FitSummary[] Folds);

/// <summary>Cross-validation around a whole method. The folds depend on the data and the seed, and so are the same for every method.</summary>
internal static class CrossValidation
{
    /// <summary>For each data set its score, or on reading it the error of its first fold that failed.</summary>
    public static Lazy<CrossValidated>[] Run(
        TensorEstimator estimator,
        TensorDataset[] data,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        using var scope = NewDisposeScope();
        (estimator, data) = Reduction.ForScores(estimator, data, progress, cancellation);
        var sets = Array.ConvertAll(data, set =>
        {
            var dataset = new PlannedDataset(estimator, set);
            return (Data: set, Observed: dataset, Plan: Plan(dataset, estimator));
        });
        TensorDataset[] folds =
        [
            .. sets.SelectMany(set =>
                Enumerable
                    .Range(0, set.Plan.Count)
                    .Select(fold =>
                        set.Data with
                        {
                            Weights = Host.Upload(set.Plan.TrainingWeights(fold), CPU),
                            Folds = null,
                            XWeights = null,
                            WholeWeights = set.Observed.Weights,
                        }
                    )
            ),
        ];
        var fits = new Queue<FitResult>(Fitter.Trials(estimator, folds, progress, cancellation));
        return Array.ConvertAll(sets, set =>
        {
            FitResult[] own = [.. Enumerable.Range(0, set.Plan.Count).Select(_ => fits.Dequeue())];
            return new Lazy<CrossValidated>(() => Score([.. own.Select(fit => fit.OrThrow())], set.Data, set.Observed, set.Plan));
        });
    }

    public static FoldPlan Plan(PlannedDataset data, TensorEstimator estimator)
    {
        var plan = data.Folds ?? data.PlanFolds(estimator);
        Require.That(
            plan.Count > 0,
            "No fold can be held out, as there are too few samples, groups or members of a class. Give more, or score on a test set."
        );
        return plan;
    }

    /// <summary>The model, with held-out predictions and scores from folds that <paramref name="estimator"/> fits and tunes anew.</summary>
    public static StoredModel Nested(
        StoredModel model,
        TensorEstimator estimator,
        TensorDataset data,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        using var scope = NewDisposeScope();
        var whole = Run(estimator, [model.UnderOwnMask(data)], progress, cancellation)[0].Value;
        Require.That(
            double.IsFinite(whole.Metrics.Deviance + whole.Metrics.StandardError + whole.Metrics.RootMeanSquaredError),
            "A held-out prediction overflows. Use a penalty, or a larger one."
        );
        var blind = new GlmRegression
        {
            Family = estimator.Family,
            Theta = model.Summary.Settings.Theta,
            Intercept = estimator.FitsIntercept,
            FoldCount = estimator.FoldCount,
            Seed = estimator.Seed,
            Regularizer = Regularizer.Ridge,
            Penalty = 1,
        };
        var withoutX = Run(
            blind,
            [data with { X = zeros([data.X.Count, 1], float64, CPU), Annotations = Annotations.None, ModeNames = null, Mask = null }],
            null,
            cancellation
        )[0].Value;
        var doubts = Replicate.Warnings(
            [.. whole.Folds.Select((fold, index) => new Replicate(index, [], Replicate.Doubt(fold)))],
            "held-out folds"
        );
        var summary = model.Summary with { CrossValidated = whole.Metrics, WithoutX = withoutX.Metrics, IsNested = true };

        var predictions = Predictions.Of(whole.Eta, whole.Data, whole.Plan.HeldOutWeights);

        // Cox's deviance is mostly a constant, and is compared as tuning compares it.
        var events = predictions.Y[^1].Zip(predictions.Weights, (ended, weight) => ended * weight).Sum() / predictions.Weights.Sum();
        var ratio =
            estimator.Family == Family.Cox
                ? Math.Exp((whole.Metrics.Deviance - withoutX.Metrics.Deviance) / events)
                : whole.Metrics.Deviance / withoutX.Metrics.Deviance;
        string?[] warnings =
        [
            .. whole.Plan.Warnings,
            SerialDependence.Warning(whole.Data, whole.Plan),
            .. doubts,
            Diagnostics.NoBetter(ratio, 1, whole.Metrics.SampleCount),
        ];
        return predictions.KeptBy(model with { Summary = summary }).Warned(warnings.OfType<string>());
    }

    private static CrossValidated Score(StoredModel[] models, TensorDataset data, CheckedDataset observed, FoldPlan plan)
    {
        using var scope = NewDisposeScope();
        var etas = Array.ConvertAll(models, model => model.LinearPredictor(data.X, data.Covariates, data.Offset).Read());
        var likelihood = Likelihood.For(
            models[0].Summary.Family,
            models.Select(model => model.Summary.Settings.Theta).Order().ElementAt(models.Length / 2),
            observed.Outputs
        );
        double[] heldOut = [.. etas[0].Select((_, row) => etas[Math.Max(plan.FoldOf[row % plan.FoldOf.Length], 0)][row])];
        return new CrossValidated(
            Metrics.Of(likelihood, heldOut, observed, plan.HeldOutWeights),
            heldOut,
            observed,
            plan,
            [.. models.Select(model => model.Summary)]
        );
    }
}

using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Evaluation;

/// <summary>Gives a model held-out predictions and scores on which nothing was chosen.</summary>
internal static class NestedScores
{
    /// <summary>The model, with those from folds that <paramref name="estimator"/> fits and tunes anew.</summary>
    public static StoredModel Add(
        StoredModel model,
        TensorEstimator estimator,
        TensorDataset data,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        Require.That(
            model.Summary.IsInTimeOrder != true || data.Time is not null,
            "The model was fitted in the order of time, and random folds would let it see the future. Give `Time` again."
        );
        using var scope = NewDisposeScope();
        var plan = CrossValidation.Plan(estimator, model.UnderOwnMask(data), cancellation);
        var withX = CrossValidation.Run(estimator, plan, progress, cancellation);
        Require.That(
            double.IsFinite(withX.Metrics.Deviance + withX.Metrics.StandardError + withX.Metrics.RootMeanSquaredError),
            "A held-out prediction overflows. Use a penalty, or a larger one."
        );

        var withoutX = ScoreWithoutX(estimator, model.Summary.Settings.Theta, plan, cancellation);
        var summary = model.Summary with
        {
            CrossValidated = withX.Metrics,
            WithoutX = withoutX,
            IsNested = true,
            FoldRule = plan.Description,
            IsInTimeOrder = plan.IsInTimeOrder ? true : null,
        };
        var predictions = Predictions.Of(withX.Eta, plan.Data, plan.ScoredWeights);
        Replicate[] folds = [.. withX.Folds.Select((fold, index) => new Replicate(index, [], Replicate.Doubt(fold)))];
        FitWarning?[] warnings =
        [
            .. plan.Warnings,
            UntunedFolds(withX.Folds),
            SerialDependence.Warning(plan.Data, plan),
            .. Replicate.Warnings(folds, "held-out folds").Select(text => new FitWarning(WarningKind.NotConverged, text)),
            Diagnostics.NoSignal(DevianceRatio(plan.Data, withX.Metrics, withoutX, predictions), 1, withX.Metrics.SampleCount),
        ];
        return predictions.KeptBy(model with { Summary = summary }).Warned(warnings);
    }

    private static FitWarning? UntunedFolds(FitSummary[] folds)
    {
        var count = folds.Count(fold => fold.KindedWarnings.Any(warning => warning.Kind == WarningKind.NoFolds));
        return count == 0
            ? null
            : new FitWarning(
                WarningKind.NoFolds,
                $"{count} of the {folds.Length} folds had too few training samples, groups or times for folds of their own. Their settings were chosen without cross-validation, so the held-out score may be worse than the model's."
            );
    }

    /// <summary>The score of the intercept, covariates and offset alone: that of a ridge on an X of zeros, on the same folds.</summary>
    private static Metrics ScoreWithoutX(TensorEstimator estimator, double? theta, FoldPlan plan, CancellationToken cancellation)
    {
        var ridge = new GlmRegression
        {
            Family = estimator.Family,
            Theta = theta,
            Intercept = estimator.FitsIntercept,
            Regularizer = Regularizer.Ridge,
            Penalty = 1,
        };
        var data = plan.Data.Given with
        {
            X = zeros([plan.Data.X.Count, 1], float64, CPU),
            Annotations = Annotations.None,
            ModeNames = null,
            EntryMask = null,
        };
        var sameFolds = new FoldPlan(new CheckedDataset(data, estimator.Family), plan.Folds, []);
        return CrossValidation.Run(ridge, sameFolds, null, cancellation).Metrics;
    }

    /// <summary>Cox's deviance is mostly a constant, and is compared as tuning compares it: by its change for each event.</summary>
    private static double DevianceRatio(CheckedDataset data, Metrics withX, Metrics withoutX, Predictions heldOut)
    {
        if (data.Likelihood.OutcomeKind != OutcomeKind.Survival)
        {
            return withX.Deviance / withoutX.Deviance;
        }

        var shareOfEvents = Spans.Dot(heldOut.Y[^1], heldOut.Weights) / heldOut.Weights.Sum();
        return Math.Exp((withX.Deviance - withoutX.Deviance) / shareOfEvents);
    }
}

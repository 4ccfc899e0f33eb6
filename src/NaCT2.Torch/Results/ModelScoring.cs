using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Results;

/// <summary>Holds a model against a data set: for its score, or to see that it is the one that the model was fitted to.</summary>
internal static class ModelScoring
{
    // The fit's own deviance may come from float32, or from before its last rounding to zero.
    private const double DevianceTolerance = 1e-2;
    private const double LeastDevianceDifference = 1e-6;

    /// <summary>A data set, checked against the model's family and its classes or responses.</summary>
    public static CheckedDataset Checked(this StoredModel model, TensorDataset data)
    {
        CheckedDataset.CheckGiven(data);
        if (model.Likelihood.OutcomeKind == OutcomeKind.SeveralClasses)
        {
            data = data with { ClassLabels = model.Summary.ClassLabels };
        }

        var observed = new CheckedDataset(data, model.Summary.Family);
        if (model.Find(ArrayNames.BaselineStrata) is not null)
        {
            model.CheckStrata(areGiven: observed.Response.Strata is not null);
        }

        Require.That(
            observed.Outputs == model.Outputs,
            $"The model has {model.Outputs} responses, but y has {observed.Outputs}. Give the columns that it was fitted to."
        );
        return observed;
    }

    public static Metrics Score(this StoredModel model, TensorDataset data)
    {
        using var scope = NewDisposeScope();
        var observed = model.Checked(data).WithoutWeightless();
        var score = Metrics.Of(model.Likelihood, model.LinearPredictor(observed.Given), observed, observed.Weights);
        Require.That(
            model.Likelihood.OutcomeKind != OutcomeKind.Survival || score.Concordance is not null,
            "These samples have no event that another sample outlasts, so no pair can be compared, and there is no score. Give samples with events, and check what marks one."
        );
        return score;
    }

    /// <summary>Whether a score has the count and the deviance of the training data.</summary>
    public static bool IsTraining(this StoredModel model, Metrics score)
    {
        var difference = Math.Abs(score.Deviance - model.Summary.Training.Deviance);
        return score.SampleCount == model.Summary.SampleCount
            && difference <= (DevianceTolerance * score.Deviance) + LeastDevianceDifference;
    }

    /// <summary>Refuses any data but the model's own.</summary>
    public static void CheckTraining(this StoredModel model, TensorDataset data)
    {
        using var scope = NewDisposeScope();
        var observed = model.Checked(data).WithoutWeightless();
        var eta = model.LinearPredictor(observed.Given);
        var score = Metrics.Of(model.Likelihood, eta, observed, observed.Weights);
        Require.That(
            model.IsTraining(score),
            $"These are not the data that the model was fitted to: it had {model.Summary.SampleCount} samples with a mean deviance of {Text.Number(model.Summary.Training.Deviance)}, "
                + $"and these are {score.SampleCount} with {Text.Number(score.Deviance)}. Give its training data, with the same weights."
        );
        var difference = model.Digest?.Difference(TrainingDigest.Of(observed, eta));
        Require.That(difference is null, $"These are not the data that the model was fitted to: {difference}. Give its training data.");
    }

    /// <summary>The data for a refit, under the model's mask unless they have their own.</summary>
    public static TensorDataset UnderOwnMask(this StoredModel model, TensorDataset data) =>
        data is { Mask: null, EntryMask: null } ? data with { EntryMask = model.Transforms.Find<Masking>()?.Mask } : data;

    /// <summary>For a model without held-out predictions, the cause and the cure.</summary>
    public static string WhyNoHeldOut(this StoredModel model) =>
        model.Summary.CrossValidated is null
            ? "This model has none, as no setting was chosen by cross-validation. Add them with `Resampling.WithHeldOut`."
            : $"This model has none. {StoredModel.FromEarlierRelease}";
}

using NaCT2.Torch.Arrays;
using NaCT2.Torch.Families;
using NaCT2.Torch.Results;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>Turns what a method found for a batch into models: the learned transforms, B in the data's units, and the summary.</summary>
/// <param name="batch">The data sets.</param>
/// <param name="theta">θ, for the negative binomial family.</param>
/// <param name="purpose">How much of each model is wanted.</param>
internal sealed class ModelBuilder(DatasetBatch batch, double? theta, FitPurpose purpose)
{
    /// <summary>A core entry this far below the largest is zero.</summary>
    public const double RelativeZero = 1e-6;

    private bool IsKept => purpose == FitPurpose.Keep;

    public FinishedFit[] Build(ScaledEstimate[] estimates)
    {
        var areSeparable = Separability.Check(batch, estimates, triesPlainGlm: IsKept);
        var withoutX = batch.Size.HasFolds ? ScoresWithoutX() : null;
        var fits = new FinishedFit[batch.Count];
        for (var set = 0; set < fits.Length; set++)
        {
            fits[set] = Build(batch.Datasets[set], estimates[set], withoutX?[set], areSeparable[set]);
        }

        if (IsKept && batch.Datasets[0].Prepared.Grid is null)
        {
            PatternMaps.Add(batch, fits);
        }

        return fits;
    }

    /// <summary>The fitted transforms, with one scaling of the entries that includes any which the method made itself.</summary>
    private static Transform[] WithEntryScale(Transform[] transforms, long[] shape, double[]? entryScale)
    {
        if (entryScale is null)
        {
            return transforms;
        }

        var applied = transforms.WithoutLinearEnd();
        var otherLinear = transforms[applied.Length..].Where(transform => transform is not EntryScaling);
        return [.. applied, new EntryScaling(new HostArray(shape, entryScale)), .. otherLinear];
    }

    private ScoredCandidate[] ScoresWithoutX()
    {
        using var scope = NewDisposeScope();
        return new FoldScorer(batch, batch.Outcomes()).ScoreWithoutX(batch.FixedFeatures()).Scores;
    }

    private FinishedFit Build(PlannedDataset dataset, ScaledEstimate estimate, ScoredCandidate? withoutX, bool isSeparable)
    {
        if (!estimate.Coefficients.All(double.IsFinite) || !estimate.Eta.All(double.IsFinite))
        {
            throw new ArithmeticException(
                "The fit overflowed, and its coefficients are not finite. Give X and y in moderate units, or use a larger penalty."
            );
        }

        var units = new DataUnits(batch, dataset, estimate);
        var summary = SummaryBuilder
            .Of(dataset, estimate, batch.Likelihood, theta, units.Term.Tucker.Core)
            .Warned(Diagnostics.Of(dataset, estimate, withoutX, isSeparable));
        var fit = new FinishedFit(summary, DataUnits.Eta(dataset, estimate.Eta));
        if (purpose is FitPurpose.Estimate or FitPurpose.Score)
        {
            return fit with { Coefficients = units.Term.Coefficients, Estimate = purpose == FitPurpose.Score ? estimate : null };
        }

        var model = Model(dataset, estimate, units, fit);
        return fit.With(IsKept ? WithHeldOut(model, dataset, estimate.Choice?.HeldOutEta, withoutX?.HeldOutEta) : model);
    }

    private StoredModel Model(PlannedDataset dataset, ScaledEstimate estimate, DataUnits units, FinishedFit fit)
    {
        var prepared = dataset.Prepared;
        var term = units.Term;
        foreach (var transform in prepared.Transforms.Reverse().TakeWhile(transform => transform.IsLinear))
        {
            term = transform.PullBack(term);
        }

        var transforms = WithEntryScale(prepared.Transforms, prepared.Inputs.Shape, term.EntryScale);
        var arrays = Arrays(dataset, estimate, units, term);
        var model = new StoredModel(fit.Summary, dataset.Request.Estimator.WithoutTensors(), transforms, dataset.Offset is not null, arrays)
        {
            Annotations = dataset.Given.Annotations,
            Digest = TrainingDigest.Of(dataset, fit.Eta),
            HasOwnProfiles = estimate.HasOwnProfiles,
        };
        model.KeepInsideMask(term.Coefficients.Values);

        // Where each sample is scaled by itself, its units do not matter.
        var hasRange = transforms.Find<SampleScaling>() is null;
        return hasRange ? model with { Range = TrainingRange.Of(model, prepared.InputSpread, dataset, fit.Eta) } : model;
    }

    private Dictionary<string, HostArray> Arrays(PlannedDataset dataset, ScaledEstimate estimate, DataUnits units, LinearTerm term)
    {
        var prepared = dataset.Prepared;
        Dictionary<string, HostArray> arrays = new(estimate.Arrays)
        {
            [ArrayNames.Coefficients] = term.Coefficients,
            [ArrayNames.Covariates] = units.CovariateCoefficients,
            [ArrayNames.Core] = term.Tucker.Core,
            [ArrayNames.MeanSample] = new(prepared.Inputs.Shape, prepared.InputSpread.Mean),
        };

        // A method that does not predict by B has given its own.
        arrays.TryAdd(ArrayNames.Intercept, units.Intercepts(term.Coefficients));
        foreach (var (mode, factor) in term.Tucker.Factors.Index())
        {
            arrays[ArrayNames.Factor(mode)] = factor;
        }

        if (prepared.Grid is not null && term.EntryScale is null)
        {
            arrays[ArrayNames.GridCoefficients] = units.Term.Coefficients;
        }

        if (batch.Likelihood.OutcomeKind == OutcomeKind.Survival)
        {
            BaselineHazard.Add(arrays, batch, dataset, estimate.Eta);
        }

        return arrays;
    }

    /// <summary>The model with its held-out predictions, the score without X, and a warning if the folds flatter it.</summary>
    private StoredModel WithHeldOut(StoredModel model, PlannedDataset dataset, double[]? heldOut, double[]? heldOutWithoutX)
    {
        if (dataset.Folds is not { } folds)
        {
            return model;
        }

        model = model.Warned(SerialDependence.Warning(dataset, folds));
        if (heldOut is null)
        {
            return model;
        }

        if (heldOutWithoutX is not null)
        {
            var score = Metrics.Of(batch.Likelihood, DataUnits.Eta(dataset, heldOutWithoutX), dataset, folds.ScoredWeights);
            model = model with { Summary = model.Summary with { WithoutX = score } };
        }

        return Predictions.Of(DataUnits.Eta(dataset, heldOut), dataset, folds.ScoredWeights).KeptBy(model);
    }
}

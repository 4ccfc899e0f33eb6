using NaCT2.Torch.Arrays;
using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>Turns estimates into models: coefficients in the data's units, a core for every method, and the summary.</summary>
internal static class ModelBuilder
{
    /// <summary>A core entry this far below the largest is zero.</summary>
    public const double RelativeZero = 1e-6;

    private const int LargestSeparationCheck = 256;

    /// <param name="estimator">The method.</param>
    /// <param name="batch">The data sets.</param>
    /// <param name="estimates">What it found for each.</param>
    /// <param name="theta">θ, for the negative binomial family.</param>
    /// <param name="isKept">Whether anyone keeps the models, which then get their pattern map and held-out predictions.</param>
    public static StoredModel[] Build(TensorEstimator estimator, DatasetBatch batch, ScaledEstimate[] estimates, double? theta, bool isKept)
    {
        var (separable, blind) = (Separable(batch, estimates, isKept), batch.Datasets[0].Folds is null ? null : WithoutX(batch));
        StoredModel One(PlannedDataset dataset, int set)
        {
            var fit = estimates[set] with
            {
                Warnings = [.. Diagnostics.Of(dataset, estimates[set], blind?[set].Score, estimator.Family), .. estimates[set].Warnings],
            };
            fit = fit.Warn(
                    separable[set] && fit.StopReason != StopReason.Separation,
                    "The classes are separable in the training data, so the size of the coefficients is set by regularization, and probabilities may be too sure."
                )
                .Warn(dataset.Standardization.IsConstant, "All samples have the same X, so it explains nothing.");
            var model = Build(estimator, batch, dataset, fit, theta);
            model =
                isKept && dataset.Folds is { } folds && SerialDependence.Warning(dataset, folds) is { } warning
                    ? model.Warned(warning)
                    : model;
            return isKept && fit.Choice?.HeldOutEta is { } heldOut
                ? WithHeldOut(model, batch, dataset, heldOut, blind![set].HeldOutEta)
                : model;
        }

        StoredModel[] models = [.. batch.Datasets.Select(One)];
        if (isKept)
        {
            double[][] etas = [.. batch.Datasets.Zip(estimates, (dataset, fit) => new DataUnits(batch, dataset).Eta(fit.Eta))];
            foreach (var (model, pattern) in models.Zip(PatternMaps.Of(batch, models, etas)))
            {
                model.Arrays[ArrayNames.Pattern] = pattern;
            }
        }

        return models;
    }

    /// <summary>The arrays in which a model keeps its repair.</summary>
    public static IEnumerable<KeyValuePair<string, HostArray>> ArraysOf(Repair repair) =>
        new (string Name, HostArray? Array)[]
        {
            (ArrayNames.Fill, repair.Fill),
            (ArrayNames.LowerFence, repair.Lower),
            (ArrayNames.UpperFence, repair.Upper),
        }
            .Where(part => part.Array is not null)
            .Select(part => KeyValuePair.Create(part.Name, part.Array!));

    private static ScoredCandidate[] WithoutX(DatasetBatch batch)
    {
        using var scope = NewDisposeScope();
        return new Search(batch, batch.Outcomes()).ScoreWithoutX(batch.FixedFeatures()).Scores;
    }

    private static StoredModel WithHeldOut(StoredModel model, DatasetBatch batch, PlannedDataset dataset, double[] eta, double[]? withoutX)
    {
        var (units, weights) = (new DataUnits(batch, dataset), dataset.Folds!.HeldOutWeights);
        var score = withoutX is null ? null : Metrics.Of(batch.Likelihood, units.Eta(withoutX), dataset, weights);
        return Predictions.Of(units.Eta(eta), dataset, weights).KeptBy(model with { Summary = model.Summary with { WithoutX = score } });
    }

    private static StoredModel Build(
        TensorEstimator estimator,
        DatasetBatch batch,
        PlannedDataset dataset,
        ScaledEstimate estimate,
        double? theta
    )
    {
        if (!estimate.Coefficients.All(double.IsFinite) || !estimate.Eta.All(double.IsFinite))
        {
            throw new ArithmeticException(
                "The fit overflowed, and its coefficients are not finite. Give X and y in moderate units, or use a larger penalty."
            );
        }

        var (shape, standardization) = (dataset.Size.Shape, dataset.Standardization);
        var units = new DataUnits(batch, dataset);
        var (coefficients, intercepts, covariates, tucker) = units.Of(estimate);
        var arrays = new Dictionary<string, HostArray>(
            estimate
                .Arrays.Concat(ArraysOf(standardization.Repair))
                .Concat(estimator.Family == Family.Cox ? Baseline(batch, dataset, estimate.Eta) : [])
        )
        {
            [ArrayNames.Coefficients] = coefficients,
            [ArrayNames.Covariates] = covariates,
            [ArrayNames.Core] = tucker.Core,
            [ArrayNames.MeanSample] = new(shape, standardization.Mean),
        };
        var (repair, log) = (standardization.Repair, standardization.Log);
        arrays.TryAdd(ArrayNames.Intercept, intercepts);
        string[] Numbered(int first) => [.. Enumerable.Range(first, dataset.Outputs).Select(output => $"{output}")];
        foreach (var (mode, factor) in tucker.Factors.Index())
        {
            arrays[ArrayNames.Factor(mode)] = factor;
        }

        var scale = estimate.EntryScale?.Select((value, entry) => value * (standardization.Scale?[entry] ?? 1)).ToArray()
            ?? standardization.Scale;
        if (scale is not null)
        {
            arrays[ArrayNames.EntryScale] = new HostArray(shape, scale);
        }

        var summary = new FitSummary
        {
            Method = estimator.Method,
            Form = estimate.Form,
            Family = estimator.Family,
            ClassLabels = estimator.Family switch
            {
                Family.Binomial => dataset.Given.ClassLabels?.ToArray(),
                Family.Multinomial => dataset.Given.ClassLabels?.ToArray() ?? Numbered(0),
                _ => null,
            },
            ResponseNames = dataset.Response.Scales is null ? null : dataset.Given.ResponseNames?.ToArray() ?? Numbered(1),
            SampleCount = dataset.Counted.Length,
            GroupCount = dataset.Groups is null ? null : dataset.Units.Length,
            Survival = estimator.Family == Family.Cox ? SurvivalCounts.Of(dataset) : null,
            Shape = shape,
            ModeNames = dataset.Given.ModeNames?.ToArray(),
            RowMatching = dataset.Given.RowMatching,
            Filled = repair.Fill is null ? null : ChangedValues.Of(log.Filled, dataset.Counted, dataset.Given.SampleNames),
            Clipped = repair.Lower is null ? null : ChangedValues.Of(log.Clipped, dataset.Counted, dataset.Given.SampleNames),
            SparsityCost = double.IsFinite(estimate.SparsityCost ?? 0) ? estimate.SparsityCost : null,
            Settings = estimate.Settings with { Theta = theta },
            Tuning = estimate.Choice is null ? null : dataset.Tuning,
            StopReason = estimate.StopReason,
            Iterations = estimate.Iterations,
            CoreEntries = tucker.Core.Values.Length,
            CoreZeros = tucker.Core.Values.Count(value => value == 0),
            Training = Metrics.Of(batch.Likelihood, units.Eta(estimate.Eta), dataset, dataset.Weights),
            CrossValidated = estimate.Choice?.HeldOutEta is { } heldOut
                ? Metrics.Of(batch.Likelihood, units.Eta(heldOut), dataset, dataset.Folds!.HeldOutWeights)
                : null,
            TuningCurve = estimate.Choice?.Curve ?? [],
            Warnings = [.. dataset.Warnings, .. estimate.Warnings],
        };
        var model = new StoredModel(
            summary,
            estimator.WithoutTensors(),
            scale is null ? estimator.ScalingInUse : Scaling.PerEntry,
            dataset.Offset is not null,
            arrays
        )
        {
            Annotations = dataset.Given.Annotations,
            Digest = TrainingDigest.Of(dataset, units.Eta(estimate.Eta)),
            Range = estimator.ScalingInUse == Scaling.PerSample ? null : TrainingRange.Of(standardization, dataset.Counted),
        };
        arrays[ArrayNames.Coefficients] = model.Coefficients;
        return model;
    }

    /// <summary>The times of the events, the cumulative baseline hazard at each, and any strata. A stratum with no event has one step of 0.</summary>
    private static Dictionary<string, HostArray> Baseline(DatasetBatch batch, PlannedDataset dataset, double[] eta)
    {
        using var scope = NewDisposeScope();
        var (y, strata) = (dataset.Y, dataset.Response.Strata);
        var hazards = ((RiskSets)(batch with { Datasets = [dataset] }).Outcomes())
            .BaselineHazard(Host.UploadRows([eta], batch.Device))
            .Read();
        List<(int Sample, double Hazard)> steps = [];
        var before = 0.0;
        foreach (var stratum in dataset.Counted.OrderBy(sample => SurvivalCode.Exit(y[sample])).GroupBy(sample => strata?[sample]))
        {
            var events = stratum
                .Where(sample => y[sample] > 0)
                .DistinctBy(sample => SurvivalCode.Exit(y[sample]))
                .DefaultIfEmpty(stratum.First());
            steps.AddRange(events.Select(sample => (sample, Math.Max(Math.Min(hazards[sample], double.MaxValue) - before, 0))));
            before = Math.Min(hazards[stratum.Last()], double.MaxValue);
        }

        Dictionary<string, HostArray> arrays = new()
        {
            [ArrayNames.BaselineTimes] = HostArray.Vector([.. steps.Select(step => dataset.Response.Times![step.Sample])]),
            [ArrayNames.BaselineHazard] = HostArray.Vector([.. steps.Select(step => step.Hazard)]),
        };
        return strata is null
            ? arrays
            : new(arrays) { [ArrayNames.BaselineStrata] = HostArray.Vector([.. steps.Select(step => strata[step.Sample])]) };
    }

    /// <summary>Whether the fit itself separates the classes or, where that is cheap to try, the plain GLM does.</summary>
    private static bool[] Separable(DatasetBatch batch, ScaledEstimate[] estimates, bool isKept)
    {
        if (batch.Likelihood.Family != Family.Binomial)
        {
            return new bool[batch.Count];
        }

        var separable = batch
            .Datasets.Zip(estimates, (dataset, estimate) => dataset.Counted.All(i => dataset.Y[i] == (estimate.Eta[i] > 0 ? 1 : 0)))
            .ToArray();
        if (!isKept || batch.Size.Entries > LargestSeparationCheck || batch.Datasets[0].Footprint.Streams)
        {
            return separable;
        }

        using var scope = NewDisposeScope();
        var problem = batch.Dense();
        var start = zeros([batch.Count, problem.Design.Features.size(1)], float64, batch.Device);
        var plain = Irls.Solve(problem.Glm, start, new IrlsOptions(1e-7, batch.Cancellation));
        return [.. separable.Zip(plain.Diverging, (fit, glm) => fit || glm)];
    }
}

using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Npls;

/// <summary>Chooses the number of N-PLS components on the folds, fits them to all samples, and brings them to the family's scale.</summary>
internal sealed class NplsFit(NplsRegression options, DatasetBatch batch)
{
    /// <summary>Spectra seldom need more, and each costs a pass over X.</summary>
    public const int MostComponents = 40;

    // The held-out error of PLS is not smooth in the components, and often falls again after a few that did nothing.
    private const int Patience = 6;

    // The change in a profile at which a component is done: in the folds, which are only scored, and in the final fit.
    private const double TuningTolerance = 1e-4;
    private const double FinalTolerance = 1e-10;

    // The ridge keeps the calibration slope finite where the scores are constant.
    private const double CalibrationRidge = 1e-3;
    private const double CalibrationTolerance = 1e-8;

    // The share of the progress bar that tuning takes.
    private const double TuningProgress = 0.9;

    private readonly DenseProblem _problem = batch.Dense();

    /// <summary>Whether least squares fits the linear predictor itself. Otherwise it fits classes as 0 and 1, and must be calibrated.</summary>
    private bool FitsEta => batch.Likelihood.LinkFunction == LinkFunction.Identity;

    public ScaledEstimate[] Solve()
    {
        var tuning = options.Tunes ? Tune() : null;
        var counts = new int[batch.Count];
        var slopes = new double[batch.Count];
        for (var set = 0; set < batch.Count; set++)
        {
            counts[set] = options.Components ?? (int)tuning!.Path.Best(set).Settings.Components!;
            slopes[set] = tuning?.Slopes[counts[set]][set] ?? 1;
        }

        var components = NoComponentsYet(_problem.Outcomes, counts.Max(), FinalTolerance);
        var entries = AddComponents(components, counts) * Host.Column(slopes, batch.Device);
        var coefficients = cat([entries, FixedTermsBeside(entries)], 1);

        var estimates = ScaledEstimate.Rows(coefficients, _problem.Predict(coefficients), set => Settings(counts[set]));
        for (var set = 0; set < batch.Count; set++)
        {
            var isUnconverged = components.Unconverged[set];
            var estimate = estimates[set] with
            {
                Choice = tuning?.Path.Choice(set),
                StopReason = isUnconverged ? StopReason.IterationLimit : StopReason.Converged,
            };
            estimates[set] = estimate.Warn(
                isUnconverged,
                WarningKind.NotConverged,
                "A component's profiles had not settled when its sweeps ran out, as two patterns are about equally strong. Try fewer components."
            );
        }

        return estimates;
    }

    private static FitSettings Settings(int components) => new() { Components = components };

    private ComponentSearch Tune()
    {
        using var scope = NewDisposeScope();
        var scorer = new FoldScorer(batch, _problem.Outcomes);
        var capacity = options.Components ?? MostComponentsToTry();
        var components = NoComponentsYet(scorer.Training, capacity, TuningTolerance);
        var tuning = new ComponentSearch(new SearchPath(batch.Count, Patience), []);
        while (components.Count < capacity && tuning.Path.AnyOpen)
        {
            using var step = NewDisposeScope();
            batch.Cancellation.ThrowIfCancellationRequested();
            batch.Report("Adding components", TuningProgress * components.Count / capacity);
            components.Add();
            var count = components.Count;

            // A number that is given is the only candidate. It is scored for its calibration.
            if (count < options.Components)
            {
                continue;
            }

            var predictions = Predict(components, scorer);
            tuning.Slopes[count] = predictions.Slopes;
            tuning.Path.Add(scorer.Score(predictions.Eta, (_, _) => Settings(count), () => ParameterCounts(count)));
        }

        return tuning;
    }

    /// <summary>At most one for every two samples, and one for each entry.</summary>
    private int MostComponentsToTry()
    {
        var fewestSamples = batch.Datasets.Min(dataset => dataset.Counted.Length);
        return (int)Math.Clamp(Math.Min(fewestSamples / 2, batch.Size.Entries), 1, MostComponents);
    }

    /// <summary>A component has a profile of unit length for each mode of X, and a slope for each output.</summary>
    private double[] ParameterCounts(int components)
    {
        double perComponent = batch.Size.Shape.Sum(length => length - 1) + batch.Size.Outputs;
        return [.. Enumerable.Repeat(components * perComponent, batch.Count)];
    }

    private NplsComponents NoComponentsYet(WeightedOutcomes outcomes, int capacity, double tolerance)
    {
        var x = new Design(_problem.Design.Features.narrow(1, 0, batch.Size.Entries));
        var y = FitsEta && outcomes.Offset is not null ? outcomes.Y - outcomes.Offset : outcomes.Y;
        var byOutput = y.view(outcomes.Members, batch.Size.Outputs, -1);
        return new NplsComponents(x, batch.Size.Shape, batch.OwnFixedFeatures(), byOutput, outcomes.Weights, capacity, tolerance);
    }

    /// <summary>Each data set's B after its own number of components, [data sets, outputs × entries].</summary>
    private Tensor AddComponents(NplsComponents components, int[] counts)
    {
        var coefficients = zeros_like(components.Coefficients);
        while (components.Count < counts.Max())
        {
            batch.Cancellation.ThrowIfCancellationRequested();
            components.Add();
            var takesIt = Host.Flags(counts.Select(count => count >= components.Count), batch.Device);
            coefficients = takesIt.Choose(components.Coefficients, coefficients);
        }

        return coefficients.flatten(1);
    }

    /// <summary>The intercept and the covariates' coefficients, [data sets, fixed terms], with B held.</summary>
    /// <param name="entries">B, [data sets, outputs × entries].</param>
    private Tensor FixedTermsBeside(Tensor entries)
    {
        var outcomes = FitsEta ? _problem.Outcomes : _problem.Outcomes.Smoothed();
        var offset = outcomes.WithOffset(_problem.EntryMap.Predict(entries));
        return NullFit.Of(_problem.FixedFeatures, outcomes.Shifted(offset), batch.HasIntercept, batch.Cancellation).FixedTerms;
    }

    /// <summary>What the folds' components predict, on the family's scale.</summary>
    private FoldPredictions Predict(NplsComponents components, FoldScorer scorer)
    {
        if (FitsEta)
        {
            var fitted = scorer.Training.Y - components.Residuals.flatten(1);
            return new FoldPredictions(fitted, Slopes: [.. Enumerable.Repeat(1.0, batch.Count)]);
        }

        // A slope and the fixed terms are fitted to the held-out values of ⟨X, B⟩, with smoothed labels (Platt, 1999).
        var heldOut = scorer.HeldOut(_problem.EntryMap.Predict(components.Coefficients.flatten(1))).squeeze(1);
        var outcomes = WeightedOutcomes.Of(batch.Likelihood, scorer.Scored.Y, scorer.Scored.Weights, _problem.Outcomes.Offset).Smoothed();
        var calibration = Calibrate(heldOut, outcomes);

        // A slope below 0 is noise. With its feature set to zero, it becomes 0.
        var isRising = calibration.Coefficients.narrow(1, 0, 1).Above(0);
        if (isRising.ReadFlags().Contains(false))
        {
            calibration = Calibrate(heldOut * isRising, outcomes);
        }

        var eta = calibration.Eta.repeat_interleave(scorer.MembersPerSet, 0);
        return new FoldPredictions(eta, Slopes: calibration.Coefficients.select(1, 0).Read());
    }

    /// <summary>The GLM of the outcomes on one feature, [data sets, outputs × samples], and the fixed terms.</summary>
    private IrlsSolution Calibrate(Tensor feature, WeightedOutcomes outcomes)
    {
        var problem = DenseProblem.Of(feature.unsqueeze(1), _problem.FixedFeatures, outcomes, batch.HasIntercept);
        var ridge = problem.OnEntries(ones([batch.Count, 1], float64, batch.Device).Times(CalibrationRidge));
        var start = zeros_like(ridge);
        return Irls.Solve(problem.Glm with { Ridge = ridge }, start, new IrlsOptions(CalibrationTolerance, batch.Cancellation));
    }

    /// <param name="Path">The scores of each number of components.</param>
    /// <param name="Slopes">For each such number, each data set's calibration slope.</param>
    private sealed record ComponentSearch(SearchPath Path, Dictionary<int, double[]> Slopes);

    /// <param name="Eta">The linear predictor, [data sets × folds, outputs × samples].</param>
    /// <param name="Slopes">For each data set, what B was multiplied by for it.</param>
    private sealed record FoldPredictions(Tensor Eta, double[] Slopes);
}

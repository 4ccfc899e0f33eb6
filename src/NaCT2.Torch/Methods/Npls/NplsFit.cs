using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Npls;

/// <summary>Chooses the number of N-PLS components on the folds, fits them to all samples, and brings them to the family's scale.</summary>
internal sealed class NplsFit(NplsRegression options, DatasetBatch batch)
{
    /// <summary>Spectra seldom need more. A search goes beyond them as far as the memory allows.</summary>
    public const int UsualComponents = 40;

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

    /// <summary>The working memory for so many components.</summary>
    public static double Bytes(Dimensions size, int components)
    {
        // A fold holds up to three arrays for each component and six for each output, each as long as the entries or the samples.
        var arrays = (3.0 * components) + (6 * size.Outputs);
        var foldBytes = sizeof(double) * (size.Entries + size.Samples) * arrays;
        return (2 * size.DesignBytes) + (size.Folds * foldBytes);
    }

    public ScaledEstimate[] Solve()
    {
        var tuning = options.Tunes ? Tune() : null;
        var counts = new int[batch.Count];
        var slopes = new double[batch.Count];
        for (var set = 0; set < batch.Count; set++)
        {
            counts[set] = options.Components ?? (int)tuning!.Searches[set].Best.Settings.Components!;
            slopes[set] = tuning?.Slopes[counts[set]][set] ?? 1;
        }

        using var scope = NewDisposeScope();
        var components = NoComponentsYet(_problem.Outcomes, FinalTolerance, scope);
        var (uncalibrated, unconverged) = AddComponents(components, counts);
        var entries = uncalibrated * Host.Column(slopes, batch.Device);
        var coefficients = cat([entries, FixedTermsBeside(entries)], 1);

        var estimates = ScaledEstimate.Rows(coefficients, _problem.Predict(coefficients), set => Settings(counts[set]));
        for (var set = 0; set < batch.Count; set++)
        {
            var isUnconverged = unconverged[set];
            var estimate = (tuning?.Searches[set].RecordedIn(estimates[set]) ?? estimates[set]) with
            {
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

    private TunedComponents Tune()
    {
        using var scope = NewDisposeScope();
        var scorer = new FoldScorer(batch, _problem.Outcomes);
        var components = NoComponentsYet(scorer.Training, TuningTolerance, scope);
        var searches = Array.ConvertAll(batch.Datasets, dataset => new ComponentSearch(dataset, options.Components));
        var tuning = new TunedComponents(searches, []);
        LeftoverSignal? leftover = null;
        while (searches.Any(search => search.IsOpen))
        {
            using var step = NewDisposeScope();
            batch.Cancellation.ThrowIfCancellationRequested();
            batch.Report("Adding components", TuningProgress * PenaltyPath.Progress(components.Count, UsualComponents));
            components.Add();
            var count = components.Count;
            int[] due = [.. searches.Select(search => search.IsOpen && search.Next == count).Positions()];
            if (due.Length == 0)
            {
                continue;
            }

            var predictions = Predict(components, scorer);
            tuning.Slopes[count] = predictions.Slopes;
            var trials = scorer.Score(predictions.Eta, (_, _) => Settings(count), () => ParameterCounts(count));
            var errors = Errors(components, scorer);
            double[] LeftoverShares()
            {
                leftover ??= LeftoverOf(scope);
                return leftover.Shares(components.Residuals.unflatten(0, batch.Count, -1).mean([1]));
            }

            var leftoverShares = new Lazy<double[]>(LeftoverShares);
            foreach (var set in due)
            {
                searches[set].Add(trials[set][0], errors[set], () => leftoverShares.Value[set]);
            }
        }

        return tuning;
    }

    /// <summary>One that lasts as long as <paramref name="owner"/>.</summary>
    private LeftoverSignal LeftoverOf(DisposeScope owner)
    {
        var features = _problem.Design.Features;
        if (_problem is OutputsProblem several)
        {
            features = cat([features, several.OwnFixedFeatures], 1);
        }

        return new LeftoverSignal(batch, features, owner);
    }

    /// <summary>For each data set, how closely least squares fits y, before any calibration.</summary>
    private SquaredErrors[] Errors(NplsComponents components, FoldScorer scorer)
    {
        var squares = components.Residuals.Squared().flatten(1);
        var ofMembers = (squares * scorer.Training.RowWeights).sum(1, keepdim: true) / scorer.Training.TotalWeight;
        var training = ofMembers.view(batch.Count, -1).mean([1], keepdim: true);
        var heldOut = (scorer.HeldOut(squares).squeeze(1) * scorer.Scored.RowWeights).sum(1, keepdim: true) / scorer.Scored.TotalWeight;
        var isExhausted = components.IsExhausted.Chunk(scorer.MembersPerSet).Select(members => !members.Contains(false));
        var rows = cat([training, heldOut], 1).ReadRows();
        return [.. rows.Zip(isExhausted, (row, exhausted) => new SquaredErrors(row[0], row[1], exhausted))];
    }

    /// <summary>A component has a profile of unit length for each mode of X, and a slope for each output.</summary>
    private double[] ParameterCounts(int components)
    {
        double perComponent = batch.Size.Shape.Sum(length => length - 1) + batch.Size.Outputs;
        return [.. Enumerable.Repeat(components * perComponent, batch.Count)];
    }

    private NplsComponents NoComponentsYet(WeightedOutcomes outcomes, double tolerance, DisposeScope owner)
    {
        var x = new Design(_problem.Design.Features.narrow(1, 0, batch.Size.Entries));
        var y = FitsEta && outcomes.Offset is not null ? outcomes.Y - outcomes.Offset : outcomes.Y;
        var byOutput = y.view(outcomes.Members, batch.Size.Outputs, -1);
        return new NplsComponents(x, batch.Size.Shape, batch.OwnFixedFeatures(), byOutput, outcomes.Weights, tolerance, owner);
    }

    /// <summary>Each data set's B after its own number of components, [data sets, outputs × entries], and whether one of those ran out of sweeps.</summary>
    private (Tensor Coefficients, bool[] Unconverged) AddComponents(NplsComponents components, int[] counts)
    {
        var coefficients = zeros_like(components.Coefficients);
        var unconverged = new bool[batch.Count];
        while (components.Count < counts.Max())
        {
            using var scope = NewDisposeScope();
            batch.Cancellation.ThrowIfCancellationRequested();
            components.Add();
            foreach (var set in counts.Select(count => count == components.Count).Positions())
            {
                coefficients.select(0, set).copy_(components.Coefficients.select(0, set));
                unconverged[set] = components.Unconverged[set];
            }
        }

        return (coefficients.flatten(1), unconverged);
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

    /// <param name="Searches">One for each data set.</param>
    /// <param name="Slopes">For each number of components that was scored, each data set's calibration slope.</param>
    private sealed record TunedComponents(ComponentSearch[] Searches, Dictionary<int, double[]> Slopes);

    /// <param name="Eta">The linear predictor, [data sets × folds, outputs × samples].</param>
    /// <param name="Slopes">For each data set, what B was multiplied by for it.</param>
    private sealed record FoldPredictions(Tensor Eta, double[] Slopes);
}

using NaCT2.Torch.Arrays;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Priors;

/// <summary>Fits the ridge under a prior to one data set: along a path of penalties on its folds, or at one penalty on all samples.</summary>
/// <remarks>Several threads may use it at once. Its own tensors belong to the scope in which it is made.</remarks>
internal sealed class PriorRidge
{
    /// <summary>The tolerance for a penalty that is given, which names one exact fit.</summary>
    public const double Exact = 1e-20;

    // The path begins where almost nothing is fitted, and can go on until the penalty is below the rounding of X's Gram matrix.
    private const double Top = 16;
    private const double Ratio = 4;
    private const int MostSteps = 20;
    private const int MostDirections = 320;

    // The bound on what is left to gain is far from tight, and a fit that stops a little early is only a little more shrunk.
    private const double TuningTolerance = 1e-2;

    // Where glmnet ends its path too.
    private const double AlmostNoDeviance = 1e-3;

    private readonly DatasetBatch _batch;

    private readonly NullFit _wholeNull;
    private readonly NullFit _foldsNull;

    public PriorRidge(DatasetBatch batch, WorkingSamples x)
    {
        (_batch, X, Whole, FixedFeatures) = (batch, x, batch.Outcomes(), batch.FixedFeatures());
        Search = new Search(batch, Whole);
        _wholeNull = NullFit.Of(FixedFeatures, Whole, batch.HasIntercept, batch.Cancellation);
        (_foldsNull, var scores) = Search.ScoreWithoutX(FixedFeatures);
        Null = scores[0];
    }

    public WorkingSamples X { get; }

    public Search Search { get; }

    /// <summary>All samples, as one member.</summary>
    public WeightedOutcomes Whole { get; }

    public Tensor FixedFeatures { get; }

    /// <summary>Whether the mean of the folds' fits can stand for a fit to all samples. With a validation set or two halves, it cannot.</summary>
    public bool MayAverage => Search.Folds >= 3;

    /// <summary>The held-out score without X.</summary>
    public ScoredCandidate Null { get; }

    public int Outputs => _batch.Size.Outputs;

    public bool HasFolds => _batch.Datasets[0].Folds is not null;

    /// <summary>A score plus half its standard error. Of two equal scores, the one that hangs on a few bold predictions will not hold up.</summary>
    public static double Cautious(ScoredCandidate candidate) => candidate.Score + (0.5 * candidate.StandardError ?? 0);

    /// <summary>The folds' fits at the penalty with the lowest held-out deviance, or at the given one.</summary>
    /// <param name="parent">The fit that this prior builds on, near whose penalty the path begins.</param>
    /// <param name="prior">Its name.</param>
    /// <param name="coordinates">Its layers.</param>
    /// <param name="given">The penalty, if it is not to be tuned.</param>
    public PriorFit Tune(PriorFit? parent, Prior prior, Coordinates coordinates, double? given)
    {
        using var scope = NewDisposeScope();
        var before = parent?.Steps ?? [];

        // Some nine tenths of a partial likelihood are beyond any model.
        var tolerance = TuningTolerance / (Whole is RiskSets ? 10 : 1);

        var (design, solver) = Solver(coordinates, Search.Training, _foldsNull);

        (ScoredCandidate Scored, bool MayGoOn) At(double penalty)
        {
            using var step = NewDisposeScope();
            var (eta, converged) = solver.Solve(Search.Training.TotalWeight.Times(penalty), tolerance, restarts: false);
            var settings = new FitSettings
            {
                Prior = prior,
                Penalty = penalty,
                PriorSteps = [.. before, new PriorStep(prior, penalty)],
            };
            return (Search.Score(eta, (_, _) => settings, () => [0])[0][0], converged && !Separates(eta));
        }

        List<ScoredCandidate> path = [];
        var (top, unit) = (Top * Unit(solver), Unit(solver));
        var next = Math.Min(top, (parent?.RelativePenalty ?? 1) * Ratio * unit);
        for (var goesOn = given is null; goesOn; next /= Ratio)
        {
            var (scored, mayGoOn) = At(next);
            path.Add(scored);
            goesOn = mayGoOn && path.Count < MostSteps && !HasEnded(path, isLight: next < unit / 30);
        }

        while (path.Count > 0 && path[0].Score <= path.Min(point => point.Score) && path[0].Settings.Penalty < top / 2)
        {
            path.Insert(0, At(path[0].Settings.Penalty!.Value * Ratio).Scored);
        }

        var best = At(given ?? BestPenalty(path)).Scored;
        return Result([.. best.Settings.PriorSteps!], coordinates, design, solver) with
        {
            Scored = best,
            RelativePenalty = best.Settings.Penalty!.Value / unit,
        };
    }

    /// <summary>Whether a score is ahead of that without X by more standard errors than the best of a dozen would be on noise. A learned prior has had more choices.</summary>
    public bool ShowsSignal(PriorFit fit) =>
        Search.Gap(0, fit.Scored!, Null) is var (gap, error) && gap < -(PriorCatalog.IsLearned(fit.Prior) ? 2.5 : 1.5) * error;

    /// <summary>The fit to all samples. Without a penalty it takes the one that halves the first term, for want of folds to choose by.</summary>
    public PriorFit Fit(PriorStep[] before, Prior prior, Coordinates coordinates, double? penalty, double tolerance)
    {
        using var scope = NewDisposeScope();
        var (design, solver) = Solver(coordinates, Whole, _wholeNull);
        penalty ??= Unit(solver);

        // Products in float32 cannot show a smaller gradient.
        var converged = solver
            .Solve(Whole.TotalWeight.Times(penalty.Value), Math.Max(tolerance, X.Type == float64 ? 0 : 1e-6), restarts: true)
            .Converged;
        return Result([.. before, new PriorStep(prior, penalty.Value)], coordinates, design, solver) with { Converged = converged };
    }

    /// <summary>The linear predictor of B, [members, outputs, …shape], and of the fixed terms.</summary>
    public Tensor Predict(Tensor coefficients, Tensor fixedTerms, WeightedOutcomes outcomes) =>
        outcomes.WithOffset(new OutputsMap(X, Outputs).Predict(coefficients).Plus(new Design(FixedFeatures).Predict(fixedTerms)));

    private static double Unit(SubspaceRidge solver) => solver.Curvatures.Average() is > 1e-250 and var unit ? unit : 1;

    /// <summary>Whether the score has clearly turned up, or has stopped moving. A curve can be level near its top, between two scales of X.</summary>
    private static bool HasEnded(List<ScoredCandidate> path, bool isLight)
    {
        if (path.Count < 3)
        {
            return path is [var first, var second] && second.Score > 1.1 * first.Score;
        }

        var (best, earlier, before, last) = (path.Min(point => point.Score), path[^3].Score, path[^2].Score, path[^1].Score);
        var isRising = last > before && (last > 1.1 * best || (before > earlier && (isLight || last > 1.01 * best)));
        return isRising || !double.IsFinite(last) || (isLight && Math.Abs(last - earlier) <= 3e-3 * last);
    }

    /// <summary>
    /// Whether the folds' fits leave almost none of the classes' deviance. A lighter ridge then only makes them surer, and held-out samples
    /// that all happen to be classified right would reward that without end.
    /// </summary>
    private bool Separates(Tensor eta) =>
        Whole.Likelihood.Family is Family.Binomial or Family.Multinomial
        && (Search.Training.Loss(eta).sum() / Search.Training.TotalWeight.sum()).Read()[0] * 2 < AlmostNoDeviance * Null.Score;

    /// <summary>The lowest point of the path, moved up by half the standard error of its place. Beyond the Gaussian family, a bold η that is wrong costs without bound, so too little ridge is worse than too much.</summary>
    private double BestPenalty(List<ScoredCandidate> path)
    {
        var (penalty, at) = (SearchPath.Interpolated(path, Ratio), path.IndexOf(path.MinBy(point => point.Score)!));
        if (Whole.Likelihood.IsQuadratic || at == 0 || at == path.Count - 1)
        {
            return penalty;
        }

        // That error, in steps of the path, is the slope's over the curvature. It is taken over samples: an odd group already pulls the lowest point up.
        var steps =
            Search.Gap(0, path[at - 1], path[at + 1], byGroup: false).Error
            / 2
            / (path[at - 1].Score - (2 * path[at].Score) + path[at + 1].Score);
        return double.IsFinite(steps) ? penalty * Math.Pow(Ratio, Math.Min(steps / 2, 1)) : penalty;
    }

    private PriorFit Result(PriorStep[] steps, Coordinates coordinates, PriorDesign design, SubspaceRidge solver) =>
        new(
            steps,
            coordinates,
            HostArray.Of(design.Inner(solver.Coefficients.view(-1, design.Width)).unflatten(0, -1, Outputs)),
            HostArray.Of(solver.FixedTerms)
        );

    private (PriorDesign Design, SubspaceRidge Solver) Solver(Coordinates coordinates, WeightedOutcomes outcomes, NullFit start)
    {
        var design = new PriorDesign(X, coordinates, _batch.Size.Budget);
        var capacity = Math.Clamp(
            _batch.Size.Budget / 8 / (8 * Outputs * outcomes.Members * (design.Width + (3 * X.Count))),
            24,
            MostDirections
        );
        return (
            design,
            new SubspaceRidge(
                Outputs == 1 ? design : new OutputsMap(design, Outputs),
                Outputs * design.Width,
                FixedFeatures,
                outcomes,
                start,
                capacity,
                _batch.Cancellation
            )
        );
    }
}

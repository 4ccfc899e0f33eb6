using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Vectorized;

/// <summary>The lasso, the elastic net, SCAD and MCP on vec(X), along a path of falling penalties on which each fit starts from the last.</summary>
internal sealed class LassoPath
{
    // A convex penalty has one minimum, so the path to it is only for warm starts, and may skip steps.
    private const int ConvexStride = 3;

    // No ridge leaves B at zero. An elastic net that is nearly one starts where this share of lasso would, as in glmnet.
    private const double SmallestLassoShare = 1e-3;

    // A lasso hides nothing once all that it can hold back is this share of the training deviance.
    private const double HarmlessShare = 0.02;

    // The share of the progress bar that tuning takes.
    private const double TuningProgress = 0.9;
    private const int UsualFits = 30;

    // The held-out deviance is bumpy where entries come in. Six steps are a fall of the penalty to about a fifth.
    private static readonly PenaltyGrid Grid = new(Ratio: 1 / 0.78, Patience: 6, Stride: 5, Decades: 14, PenaltyGrid.UsualSpentShare);

    private readonly GlmRegression _options;
    private readonly DatasetBatch _batch;
    private readonly DenseProblem _problem;
    private readonly NullFit _nullFit;
    private readonly ConcavePenalty? _concave;

    // X, [designs, entries, samples], which several outputs share.
    private readonly Tensor _features;
    private readonly ClassDescent? _classDescent;

    // For each data set, the smallest penalty that leaves B at zero.
    private readonly double[] _largestPenalties;

    public LassoPath(GlmRegression options, DatasetBatch batch)
    {
        _options = options;
        _batch = batch;
        _problem = batch.Dense();
        _nullFit = _problem.FitNull(batch.Cancellation);
        _concave = ConcavePenalty.Of(options);
        _features = _problem.Design.Features.narrow(1, 0, batch.Size.Entries);
        _largestPenalties = LargestPenalties();

        var isSoftmax = batch.Likelihood.LinkFunction == LinkFunction.Softmax;
        _classDescent = isSoftmax && _concave is null && _problem is OutputsProblem classes ? new ClassDescent(classes) : null;
    }

    public ScaledEstimate[] Solve()
    {
        var searches = _options.Tunes ? Tune() : null;
        var penalties = new double[_batch.Count];
        for (var set = 0; set < _batch.Count; set++)
        {
            penalties[set] = searches?[set].Best.Settings.Penalty ?? _options.Penalty!.Value;
        }

        var solver = SolverOf(_problem);
        var coefficients = WarmStart(solver, penalties);
        var endings = solver.Solve(coefficients, penalties, isExact: true);
        var eta = _problem.Predict(coefficients);
        var units = _concave is null ? null : MeanCurvatures(eta);
        var estimates = ScaledEstimate.Rows(coefficients, eta, set => Settings(penalties[set]) with { CoefficientUnit = units?[set] });
        for (var set = 0; set < _batch.Count; set++)
        {
            estimates[set] = endings[set].RecordedIn(searches?[set].RecordedIn(estimates[set]) ?? estimates[set]);
        }

        return estimates;
    }

    /// <summary>The number of non-zero entries in each member's B, which is the lasso's degrees of freedom.</summary>
    private static double[] NonZeroCounts(DenseProblem problem, Tensor coefficients) =>
        problem.TensorPart(coefficients).flatten(1).sign().Magnitude().sum(1).Read();

    private LassoSolver SolverOf(DenseProblem problem) =>
        new(problem, _options.LassoShare, _concave, _classDescent, _batch.Cancellation);

    private PenaltySearch[] Tune()
    {
        using var scope = NewDisposeScope();
        var scorer = new FoldScorer(_batch, _problem.Outcomes);
        var folds = _problem with { Outcomes = scorer.Training };
        var solver = SolverOf(folds);
        var fits = 0;
        PathPoint FitAt(double[] penalties, Tensor coefficients)
        {
            _batch.Report("Tuning the penalty", TuningProgress * PenaltyPath.Progress(fits++, UsualFits));
            solver.Solve(coefficients, scorer.ForMembers(penalties), isExact: false);
            var eta = folds.Predict(coefficients);
            return new PathPoint(eta, scorer.Score(eta, (set, _) => Settings(penalties[set]), () => NonZeroCounts(folds, coefficients)));
        }

        var curvatures = _nullFit.Curvature.Read();
        var weakest = new WeakestDirection(_batch, _features);
        var path = new PenaltyPath(scorer, Grid, _largestPenalties, (set, penalty, trainingScore) =>
            HidesNothing(penalty, trainingScore, curvatures[set] * weakest.Variance(set))
        );
        path.Walk(folds.ZeroTensor(folds.FitNull(_batch.Cancellation).FixedTerms), FitAt);
        return path.Searches;
    }

    /// <summary>No entry's gradient is above the lasso's weight. So the deviance can fall by no more than their squares over the least curvature.</summary>
    private bool HidesNothing(double penalty, double trainingScore, double leastCurvature)
    {
        var lasso = penalty * _options.LassoShare;
        var heldBack = _problem.Entries * lasso * lasso / leastCurvature;
        return heldBack <= HarmlessShare * trainingScore && RidgePath.IsHarmless(penalty - lasso, leastCurvature);
    }

    /// <summary>Follows the path down to each data set's final penalty, with rough fits. Gives [data sets, entries + fixed terms].</summary>
    private Tensor WarmStart(LassoSolver solver, double[] finalPenalties)
    {
        // A concave penalty has several minima, and the path decides which is found. So it takes every step.
        var stride = _concave is null ? ConvexStride : 1;
        var coefficients = _problem.ZeroTensor(_nullFit.FixedTerms);
        for (var step = stride; step < Grid.LastStep; step += stride)
        {
            var onPath = Array.ConvertAll(_largestPenalties, largest => Grid.Penalty(largest, step));
            bool[] isOnTheWay = [.. onPath.Zip(finalPenalties, (penalty, final) => penalty > final)];
            if (!isOnTheWay.Contains(true))
            {
                break;
            }

            // A data set that has arrived waits, so that its fit does not depend on its batch.
            using var scope = NewDisposeScope();
            var moved = coefficients.clone();
            solver.Solve(moved, [.. onPath.Zip(finalPenalties, Math.Max)], isExact: false);
            coefficients.copy_(Host.Flags(isOnTheWay, _batch.Device).Choose(moved, coefficients));
        }

        return coefficients;
    }

    /// <summary>B stays at zero for as long as the lasso's weight is above every entry's gradient at the null fit.</summary>
    private double[] LargestPenalties()
    {
        var gradient = _problem.EntryMap.Correlate(_nullFit.Slope) / _problem.Outcomes.TotalWeight;
        var largestGradient = gradient.Magnitude().amax(1).AtLeast(1e-100);
        return largestGradient.Times(1 / Math.Max(_options.LassoShare, SmallestLassoShare)).Read();
    }

    /// <summary>For each data set, the mean over B's entries of the mean loss's curvature along them.</summary>
    private double[] MeanCurvatures(Tensor eta)
    {
        var meanSquares = _features.Squared().mean([1]).repeat(1, _batch.Size.Outputs);
        var sums = (_problem.Outcomes.RowCurvatures(eta) * meanSquares).sum(1, keepdim: true);
        return (sums / _problem.Outcomes.TotalWeight).Times(1.0 / _batch.Size.Outputs).Read();
    }

    private FitSettings Settings(double penalty) => new() { Penalty = penalty, Concavity = _concave?.Concavity };
}

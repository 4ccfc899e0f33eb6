using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>Ridge fits of deviance / 2 + Σw · penalty · ‖B‖² / 2, through the samples' Gram matrix when n &lt; p.</summary>
internal sealed class RidgePath(DatasetBatch batch, DenseProblem problem)
{
    /// <summary>Enough to compare scores by.</summary>
    public const double TuningTolerance = 1e-4;

    // In units of the Hessian's trace. It leaves almost nothing of B.
    private const double FirstPenalty = 10;

    // A ridge of this share of a direction's curvature leaves it nine tenths of its fit, so a signal there would have shown.
    private const double HarmlessShare = 0.1;

    // Neighbouring fits have about the same IRLS weights, so this many share one Gram matrix.
    private const int StepsPerGramMatrix = 3;

    private const int UsualFits = 14;

    // The held-out deviance of a ridge is smooth, and a direction takes two decades of the penalty to come in.
    private static readonly PenaltyGrid Grid = new(Ratio: Math.Sqrt(10), Patience: 2, Stride: 3, Decades: 24, SpentShare: 0.01);

    private readonly RowSpace _space = new(problem);
    private readonly NullFit _nullFit = problem.FitNull(batch.Cancellation);

    /// <summary>What each step of the path divides the penalty by.</summary>
    public static double StepRatio => Grid.Ratio;

    /// <summary>The searches for the ridge of each data set.</summary>
    /// <param name="scorer">The folds.</param>
    /// <param name="nullFit">The data sets' fits without X.</param>
    /// <param name="features">X, [designs, entries, samples].</param>
    public static PenaltyPath PathOf(FoldScorer scorer, NullFit nullFit, Tensor features)
    {
        var curvatures = nullFit.Curvature.Read();
        var weakest = new WeakestDirection(scorer.Batch, features);
        var first = Array.ConvertAll(scorer.Batch.RidgeUnits(nullFit), unit => FirstPenalty * unit);
        return new PenaltyPath(scorer, Grid, first, (set, penalty, _) => IsHarmless(penalty, curvatures[set] * weakest.Variance(set)));
    }

    /// <summary>Whether a ridge leaves a direction with the given curvature nearly unshrunk.</summary>
    public static bool IsHarmless(double penalty, double curvature) => penalty <= HarmlessShare * curvature;

    public static void Report(DatasetBatch batch, double progressShare, int fits) =>
        batch.Report("Tuning the ridge", progressShare * PenaltyPath.Progress(fits, UsualFits));

    /// <summary>The ridge on each coefficient, [batch, entries + fixed terms], at each member's penalty.</summary>
    public static Tensor Weights(DenseProblem problem, double[] penalties) =>
        problem.OnEntries(Host.Column(penalties, problem.Device) * problem.Outcomes.TotalWeight);

    /// <summary>Searches the path of penalties, each fit starting from the last.</summary>
    /// <param name="scorer">The folds.</param>
    /// <param name="progressShare">The share of the whole fit's work that this stands for.</param>
    public TunedRidge Tune(FoldScorer scorer, double progressShare)
    {
        using var scope = NewDisposeScope();
        var folds = _space.Reduced with { Outcomes = scorer.Training };
        var path = PathOf(scorer, _nullFit, folds.EntryFeatures);
        var curvature = new StaleCurvature(folds, StepsPerGramMatrix);
        var fits = 0;
        PathPoint FitAt(double[] penalties, Tensor coefficients)
        {
            Report(batch, progressShare, fits++);
            var objective = Penalized(folds, scorer.ForMembers(penalties));
            var options = new IrlsOptions(TuningTolerance, batch.Cancellation) { Curvature = curvature.At(folds.Predict(coefficients)) };
            var fit = Irls.Solve(objective, coefficients, options);
            coefficients.copy_(fit.Coefficients);

            var trials = scorer.Score(
                fit.Eta,
                (set, _) => new FitSettings { Penalty = penalties[set] },
                () => DegreesOfFreedom(objective, new Curvature(folds.Outcomes.Derivatives(fit.Eta).Curvature), folds.FixedTerms)
            );
            return new PathPoint(fit.Eta, trials);
        }

        var best = path.Walk(folds.ZeroTensor(folds.FitNull(batch.Cancellation).FixedTerms), FitAt);
        return new TunedRidge(path.Searches, scope.MoveToOuter(_space.Restore(best)));
    }

    /// <summary>The fit of each data set, or of each member of <paramref name="outcomes"/>. A penalty of 0 is the plain GLM.</summary>
    public RidgeFit Fit(double[] penalties, double tolerance, WeightedOutcomes? outcomes = null)
    {
        var reduced = _space.Reduced;
        var nullFit = _nullFit;
        if (outcomes is not null)
        {
            reduced = reduced with { Outcomes = outcomes };
            nullFit = reduced.FitNull(batch.Cancellation);
        }

        var start = reduced.ZeroTensor(nullFit.FixedTerms);
        var solution = Irls.Solve(Penalized(reduced, penalties), start, new IrlsOptions(tolerance, batch.Cancellation));
        return new RidgeFit(solution, _space.Restore(solution.Coefficients));
    }

    /// <summary>For each member the trace of the hat matrix, less the fixed terms: that is, the coefficients less tr(H⁻¹·ridge).</summary>
    /// <param name="objective">The penalized objective, whose Hessian is H.</param>
    /// <param name="curvature">That at its minimum.</param>
    /// <param name="fixedTerms">How many coefficients are not penalized.</param>
    public static double[] DegreesOfFreedom(GlmObjective objective, Curvature curvature, long fixedTerms)
    {
        var hessian = objective.Hessian(curvature);

        // With a unit diagonal, what the pseudo-inverse takes for zero does not depend on the features' units.
        var scale = hessian.diagonal(0, 1, 2).AtLeast(1e-200).rsqrt();
        var equilibrated = hessian * scale.unsqueeze(1) * scale.unsqueeze(2);
        var inverseDiagonal = linalg.pinv(equilibrated, hermitian: true).diagonal(0, 1, 2) * scale.Squared();

        var lostToShrinkage = (inverseDiagonal * objective.Ridge!).sum(1).Read();
        var penalizedCount = hessian.size(1) - fixedTerms;
        return Array.ConvertAll(lostToShrinkage, lost => penalizedCount - lost);
    }

    private static GlmObjective Penalized(DenseProblem problem, double[] penalties) =>
        problem.Glm with
        {
            Ridge = Weights(problem, penalties),
        };
}

/// <summary>The end of a search for the ridge.</summary>
/// <param name="Searches">One for each data set.</param>
/// <param name="Coefficients">Each fold's fit at its data set's best penalty, [data sets × folds, entries + fixed terms].</param>
internal sealed record TunedRidge(PenaltySearch[] Searches, Tensor Coefficients);

/// <summary>A ridge fit at given penalties.</summary>
/// <param name="Solution">How IRLS ended. Its own coefficients may be in the basis of the samples' span.</param>
/// <param name="Coefficients">[batch, entries + fixed terms].</param>
internal sealed record RidgeFit(IrlsSolution Solution, Tensor Coefficients);

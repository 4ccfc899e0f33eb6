using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>Ridge fits of deviance / 2 + Σw · penalty · ‖B‖² / 2, through the samples' Gram matrix when n &lt; p.</summary>
internal sealed class RidgePath(DatasetBatch batch, DenseProblem problem)
{
    // In units of the Hessian's trace, the path runs from 10, which leaves almost nothing of B, down to 1e-8.
    private const int Steps = 19;
    private const double StepsPerDecade = 2;

    // The held-out deviance of a ridge is smooth, so a whole decade without a gain ends the path.
    private const int Patience = 2;

    // Enough to compare scores by.
    private const double TuningTolerance = 1e-4;

    // Neighbouring fits have about the same IRLS weights, so this many share one Gram matrix.
    private const int StepsPerGramMatrix = 3;

    private readonly RowSpace _space = new(problem);
    private readonly NullFit _nullFit = problem.FitNull(batch.Cancellation);

    /// <summary>What each step of the path divides the penalty by.</summary>
    public static double StepRatio => Math.Sqrt(10);

    /// <summary>Walks down the path of penalties, each fit starting from the last.</summary>
    /// <param name="scorer">The folds.</param>
    /// <param name="progressShare">The share of the whole fit's work that this stands for.</param>
    public TunedRidge Tune(FoldScorer scorer, double progressShare)
    {
        using var scope = NewDisposeScope();
        var folds = _space.Reduced with { Outcomes = scorer.Training };
        var units = batch.RidgeUnits(_nullFit);
        var path = new SearchPath(batch.Count, Patience);
        var current = folds.ZeroTensor(folds.FitNull(batch.Cancellation).FixedTerms);
        var best = current.clone();
        var curvature = new StaleCurvature(folds, StepsPerGramMatrix);
        for (var step = 0; step < Steps && path.AnyOpen; step++)
        {
            using var stepScope = NewDisposeScope();
            batch.Report("Tuning the ridge", progressShare * step / Steps);
            var multiple = Math.Pow(10, 1 - (step / StepsPerDecade));
            var penalties = Array.ConvertAll(units, unit => unit * multiple);

            var objective = Penalized(folds, scorer.ForMembers(penalties));
            var options = new IrlsOptions(TuningTolerance, batch.Cancellation) { Curvature = curvature.At(folds.Predict(current)) };
            var fit = Irls.Solve(objective, current, options);
            current.copy_(fit.Coefficients);

            var trials = scorer.Score(
                fit.Eta,
                (set, _) => new FitSettings { Penalty = penalties[set] },
                () => DegreesOfFreedom(objective, fit.Eta, folds.FixedTerms)
            );
            var hasNewBest = path.Add(trials);
            var isBest = Host.Flags(scorer.ForMembers(hasNewBest), folds.Device);
            best.copy_(isBest.Choose(current, best));
        }

        return new TunedRidge(path, scope.MoveToOuter(_space.Restore(best)));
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

    private static GlmObjective Penalized(DenseProblem problem, double[] penalties)
    {
        var weight = Host.Column(penalties, problem.Device) * problem.Outcomes.TotalWeight;
        return problem.Glm with { Ridge = problem.OnEntries(weight) };
    }

    /// <summary>For each member the trace of the hat matrix, less the fixed terms: that is, the coefficients less tr(H⁻¹·ridge).</summary>
    /// <param name="objective">The penalized objective, whose Hessian is H.</param>
    /// <param name="eta">The linear predictor at its minimum, [batch, samples].</param>
    /// <param name="fixedTerms">How many coefficients are not penalized.</param>
    private static double[] DegreesOfFreedom(GlmObjective objective, Tensor eta, long fixedTerms)
    {
        var hessian = objective.Hessian(new Curvature(objective.Outcomes.Derivatives(eta).Curvature));

        // With a unit diagonal, what the pseudo-inverse takes for zero does not depend on the features' units.
        var scale = hessian.diagonal(0, 1, 2).AtLeast(1e-200).rsqrt();
        var equilibrated = hessian * scale.unsqueeze(1) * scale.unsqueeze(2);
        var inverseDiagonal = linalg.pinv(equilibrated, hermitian: true).diagonal(0, 1, 2) * scale.Squared();

        var lostToShrinkage = (inverseDiagonal * objective.Ridge!).sum(1).Read();
        var penalizedCount = hessian.size(1) - fixedTerms;
        return Array.ConvertAll(lostToShrinkage, lost => penalizedCount - lost);
    }
}

/// <summary>The end of a search for the ridge.</summary>
/// <param name="Path">The penalties that were scored.</param>
/// <param name="Coefficients">Each fold's fit at its data set's best penalty, [data sets × folds, entries + fixed terms].</param>
internal sealed record TunedRidge(SearchPath Path, Tensor Coefficients);

/// <summary>A ridge fit at given penalties.</summary>
/// <param name="Solution">How IRLS ended. Its own coefficients may be in the basis of the samples' span.</param>
/// <param name="Coefficients">[batch, entries + fixed terms].</param>
internal sealed record RidgeFit(IrlsSolution Solution, Tensor Coefficients);

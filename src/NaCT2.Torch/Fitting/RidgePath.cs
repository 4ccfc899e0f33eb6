using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>Ridge fits of deviance / 2 + Σw · penalty · ‖B‖² / 2, through the samples' Gram matrix when n &lt; p.</summary>
internal sealed class RidgePath
{
    private const int Steps = 19;
    private const double TuningTolerance = 1e-4;

    private readonly DatasetBatch _batch;
    private readonly RowSpace _space;
    private readonly NullFit _null;

    public RidgePath(DatasetBatch batch, DenseProblem problem) =>
        (_batch, _space, _null) = (batch, new RowSpace(problem), problem.FitNull(batch.Cancellation));

    /// <summary>Walks down from a penalty that leaves almost nothing, by factors of √10, each fit starting from the last.</summary>
    /// <returns>The path, and the fit of each of the search's members at its data set's best penalty.</returns>
    public (SearchPath Path, Tensor Coefficients) Tune(FoldScorer search, double progressShare)
    {
        using var scope = NewDisposeScope();
        var problem = _space.Reduced with { Outcomes = search.Training };
        var units = _batch.RidgeUnits(_null);
        var path = new SearchPath(_batch.Count, patience: 2);
        var current = problem.ZeroTensor(problem.FitNull(_batch.Cancellation).FixedTerms);
        var best = current.clone();
        var curvature = new StaleCurvature(problem, every: 3);
        for (var step = 0; step < Steps && path.AnyOpen; step++)
        {
            _batch.Report("Tuning the ridge", progressShare * step / Steps);
            using var stepScope = NewDisposeScope();
            double[] penalties = [.. units.Select(unit => unit * Math.Pow(10, 1 - (step / 2.0)))];
            var glm = Penalized(problem, search.ForMembers(penalties));
            var used = curvature.At(problem.Predict(current));
            var fit = Irls.Solve(glm, current, new IrlsOptions(TuningTolerance, _batch.Cancellation) { Curvature = used });
            current.copy_(fit.Coefficients);
            var improved = path.Add(
                search.Score(
                    fit.Eta,
                    (set, _) => new FitSettings { Penalty = penalties[set] },
                    () => Parameters(glm, fit.Eta, problem.FixedTerms)
                )
            );
            best.copy_(Host.Flags(search.ForMembers(improved), problem.Device).Choose(current, best));
        }

        return (path, scope.MoveToOuter(_space.Restore(best)));
    }

    /// <summary>The fit of each data set, or of each member of <paramref name="outcomes"/>. A penalty of 0 is the plain GLM.</summary>
    public (IrlsSolution Solution, Tensor Coefficients) Fit(double[] penalties, double tolerance, WeightedOutcomes? outcomes = null)
    {
        var problem = _space.Reduced with { Outcomes = outcomes ?? _space.Reduced.Outcomes };
        var start = problem.ZeroTensor((outcomes is null ? _null : problem.FitNull(_batch.Cancellation)).FixedTerms);
        var solution = Irls.Solve(Penalized(problem, penalties), start, new IrlsOptions(tolerance, _batch.Cancellation));
        return (solution, _space.Restore(solution.Coefficients));
    }

    private static GlmObjective Penalized(DenseProblem problem, double[] penalties) =>
        problem.Glm with
        {
            Ridge = problem.OnEntries(Host.Column(penalties, problem.Device) * problem.Outcomes.TotalWeight),
        };

    /// <summary>The trace of the hat matrix, less the fixed terms.</summary>
    private static double[] Parameters(GlmObjective glm, Tensor eta, long fixedTerms)
    {
        var hessian = glm.Hessian(new Curvature(glm.Outcomes.Derivatives(eta).Curvature));
        var scale = hessian.diagonal(0, 1, 2).AtLeast(1e-200).rsqrt();
        var inverse = linalg.pinv(hessian * scale.unsqueeze(1) * scale.unsqueeze(2), hermitian: true).diagonal(0, 1, 2) * scale.Squared();
        return [.. (inverse * glm.Ridge!).sum(1).Read().Select(shrunk => hessian.size(1) - fixedTerms - shrunk)];
    }
}

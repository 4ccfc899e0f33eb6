using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>What <see cref="RidgePath"/> does, for one data set with several classes or responses.</summary>
internal sealed class OutputsRidgePath
{
    private readonly DatasetBatch _batch;
    private readonly OutputsProblem _problem;

    // That of one output's design, which all outputs share.
    private readonly RowSpace _space;

    public OutputsRidgePath(DatasetBatch batch, OutputsProblem problem)
    {
        _batch = batch;
        _problem = problem;
        _space = new RowSpace(DenseProblem.Of(problem.Design.Features, problem.OwnFixedFeatures, problem.Outcomes, batch.HasIntercept));
    }

    /// <inheritdoc cref="RidgePath.Tune"/>
    public PenaltySearch Tune(FoldScorer scorer, double progressShare)
    {
        using var scope = NewDisposeScope();
        var folds = _space.Reduced with { Outcomes = scorer.Training };
        var solver = new OutputsRidge(folds, _batch.Cancellation);
        var path = RidgePath.PathOf(scorer, _problem.FitNull(_batch.Cancellation), folds.EntryFeatures);
        var fits = 0;
        PathPoint FitAt(double[] penalties, Tensor coefficients)
        {
            RidgePath.Report(_batch, progressShare, fits++);
            var ridge = RidgePath.Weights(folds, scorer.ForMembers(penalties));
            solver.Solve(coefficients, ridge, RidgePath.TuningTolerance);
            var eta = solver.Predict(coefficients);
            double[] DegreesOfFreedom()
            {
                var (objective, curvature) = solver.MeanOutput(eta, ridge);
                var ofOneOutput = RidgePath.DegreesOfFreedom(objective, curvature, folds.FixedTerms);
                return Array.ConvertAll(ofOneOutput, each => each * _problem.FreeOutputs);
            }

            return new PathPoint(eta, scorer.Score(eta, (set, _) => new FitSettings { Penalty = penalties[set] }, DegreesOfFreedom));
        }

        path.Walk(solver.Zeros(), FitAt);
        return path.Searches[0];
    }

    /// <summary>The fit to all samples, with its coefficients as [1, entries + fixed terms]. A penalty of 0 is the plain GLM.</summary>
    public (OutputsRidgeFit Ending, Tensor Coefficients) Fit(double penalty)
    {
        var reduced = _space.Reduced;
        var solver = new OutputsRidge(reduced, _batch.Cancellation);
        var coefficients = solver.Zeros();
        var ending = solver.Solve(coefficients, RidgePath.Weights(reduced, [penalty]), IrlsOptions.Exact);

        var byOutput = _space.Restore(coefficients.squeeze(0));
        var entries = byOutput.narrow(1, 0, _batch.Size.Entries);
        var fixedTerms = byOutput.narrow(1, _batch.Size.Entries, reduced.FixedTerms).narrow(0, 0, _problem.FreeOutputs);
        return (ending, cat([entries.flatten(), fixedTerms.flatten()], 0).unsqueeze(0));
    }
}

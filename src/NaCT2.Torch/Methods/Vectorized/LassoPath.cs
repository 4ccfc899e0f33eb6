using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Vectorized;

/// <summary>The lasso and the elastic net on vec(X), along a path of falling penalties on which each fit starts from the last.</summary>
internal sealed class LassoPath
{
    private const int Steps = 50;
    private const double Ratio = 0.78;

    private readonly GlmRegression _options;
    private readonly DatasetBatch _batch;
    private readonly DenseProblem _problem;

    // For each data set, the smallest penalty that leaves B at zero.
    private readonly double[] _tops;

    public LassoPath(GlmRegression options, DatasetBatch batch)
    {
        (_options, _batch, _problem) = (options, batch, batch.Dense());
        var score = _problem.EntryMap.Correlate(_problem.FitNull(batch.Cancellation).Slope) / _problem.Outcomes.TotalWeight;
        _tops = score.Magnitude().amax(1).AtLeast(1e-100).Times(1 / Math.Max(options.LassoShare, 1e-3)).Read();
    }

    public ScaledEstimate[] Solve()
    {
        var path = _options.Tunes ? Tune() : null;
        double[] penalties = [.. _tops.Select((_, set) => path?.Best(set).Settings.Penalty ?? _options.Penalty!.Value)];
        var coefficients = Start(_problem);
        for (var step = 3; step < Steps && _tops.Zip(penalties).Any(set => set.First * Math.Pow(Ratio, step) > set.Second); step += 3)
        {
            Step(_problem, coefficients, _tops.Zip(penalties, (top, penalty) => Math.Max(penalty, top * Math.Pow(Ratio, step))), 1e-5);
        }

        var unconverged = Step(_problem, coefficients, penalties, IrlsOptions.Exact);
        return
        [
            .. ScaledEstimate
                .Rows(coefficients, _problem.Predict(coefficients), set => new FitSettings { Penalty = penalties[set] })
                .Select(
                    (estimate, set) => GlmRegression.WithOutcome(estimate with { Choice = path?.Choice(set) }, false, unconverged[set])
                ),
        ];
    }

    private SearchPath Tune()
    {
        using var scope = NewDisposeScope();
        var search = new Search(_batch, _problem.Outcomes);
        var folds = _problem with { Outcomes = search.Training };
        var (path, coefficients) = (new SearchPath(_batch.Count, patience: 6), Start(folds));
        for (var step = 0; step < Steps && path.AnyOpen; step++)
        {
            using var stepScope = NewDisposeScope();
            _batch.Report("Tuning the penalty", 0.9 * step / Steps);
            double[] penalties = [.. _tops.Select(top => top * Math.Pow(Ratio, step))];
            Step(folds, coefficients, search.ForMembers(penalties), 1e-5);
            path.Add(
                search.Score(
                    folds.Predict(coefficients),
                    (set, _) => new FitSettings { Penalty = penalties[set] },
                    () => folds.TensorPart(coefficients).flatten(1).sign().Magnitude().sum(1).Read()
                )
            );
        }

        return path;
    }

    private Tensor Start(DenseProblem problem) => problem.ZeroTensor(problem.FitNull(_batch.Cancellation).FixedTerms);

    /// <summary>Moves <paramref name="coefficients"/> to the fit at each member's penalty, and tells which did not converge.</summary>
    private bool[] Step(DenseProblem problem, Tensor coefficients, IEnumerable<double> penalties, double tolerance)
    {
        using var scope = NewDisposeScope();
        var weight = Host.Column(penalties, problem.Device) * problem.Outcomes.TotalWeight;
        var fit = ElasticNet.Solve(
            problem,
            weight.Times(_options.LassoShare),
            weight.Times(1 - _options.LassoShare),
            coefficients,
            new IrlsOptions(tolerance, _batch.Cancellation)
        );
        coefficients.copy_(fit.Coefficients);
        return fit.Unconverged;
    }
}

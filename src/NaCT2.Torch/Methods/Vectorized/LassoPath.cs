using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Vectorized;

/// <summary>The lasso, the elastic net, SCAD and MCP on vec(X), along a path of falling penalties on which each fit starts from the last.</summary>
internal sealed class LassoPath
{
    private const int Steps = 50;
    private const double Ratio = 0.78;

    // A concave penalty's weights count as settled once none changes by more than this share of λ: on the path, and at its end.
    private const double RoughWeights = 0.1;
    private const double ExactWeights = 1e-9;
    private const int MostRoughRounds = 3;
    private const int MostRounds = 2000;

    private readonly GlmRegression _options;
    private readonly DatasetBatch _batch;
    private readonly DenseProblem _problem;

    // For each data set, the smallest penalty that leaves B at zero.
    private readonly double[] _tops;

    private readonly ConcavePenalty? _concave;
    private readonly double[] _units;
    private readonly ClassDescent? _descent;

    public LassoPath(GlmRegression options, DatasetBatch batch)
    {
        (_options, _batch, _problem) = (options, batch, batch.Dense());
        var score = _problem.EntryMap.Correlate(_problem.FitNull(batch.Cancellation).Slope) / _problem.Outcomes.TotalWeight;
        _tops = score.Magnitude().amax(1).AtLeast(1e-100).Times(1 / Math.Max(options.LassoShare, 1e-3)).Read();
        _concave = ConcavePenalty.Of(options);
        _units = Array.ConvertAll(batch.Datasets, dataset =>
            options.CoefficientUnit ?? (options.Tunes ? dataset.Prepared.Energy / batch.Size.Entries : 1)
        );
        _descent = batch.Likelihood.Family == Family.Multinomial && _problem is OutputsProblem classes ? new ClassDescent(classes) : null;
    }

    public ScaledEstimate[] Solve()
    {
        var path = _options.Tunes ? Tune() : null;
        double[] penalties = [.. _tops.Select((_, set) => path?.Best(set).Settings.Penalty ?? _options.Penalty!.Value)];
        var coefficients = Start(_problem);

        // A concave penalty has several minima, and the path decides which is found. So it takes the steps that the folds took.
        var stride = _concave is null ? 3 : 1;
        for (
            var step = stride;
            step < Steps && _tops.Zip(penalties).Any(set => set.First * Math.Pow(Ratio, step) > set.Second);
            step += stride
        )
        {
            Step(
                _problem,
                coefficients,
                [.. _tops.Zip(penalties, (top, penalty) => Math.Max(penalty, top * Math.Pow(Ratio, step)))],
                isExact: false
            );
        }

        var (unconverged, diverging) = Step(_problem, coefficients, penalties, isExact: true);
        return
        [
            .. ScaledEstimate
                .Rows(coefficients, _problem.Predict(coefficients), set => Settings(set, penalties[set]))
                .Select(
                    (estimate, set) =>
                        GlmRegression.WithOutcome(estimate with { Choice = path?.Choice(set) }, diverging[set], unconverged[set])
                ),
        ];
    }

    private FitSettings Settings(int set, double penalty) =>
        new()
        {
            Penalty = penalty,
            Concavity = _concave?.Concavity,
            CoefficientUnit = _concave is null ? null : _units[set],
        };

    private SearchPath Tune()
    {
        using var scope = NewDisposeScope();
        var search = new FoldScorer(_batch, _problem.Outcomes);
        var folds = _problem with { Outcomes = search.Training };
        var (path, coefficients) = (new SearchPath(_batch.Count, patience: 6), Start(folds));
        for (var step = 0; step < Steps && path.AnyOpen; step++)
        {
            using var stepScope = NewDisposeScope();
            _batch.Report("Tuning the penalty", 0.9 * step / Steps);
            double[] penalties = [.. _tops.Select(top => top * Math.Pow(Ratio, step))];
            Step(folds, coefficients, search.ForMembers(penalties), isExact: false);
            path.Add(
                search.Score(
                    folds.Predict(coefficients),
                    (set, _) => Settings(set, penalties[set]),
                    () => folds.TensorPart(coefficients).flatten(1).sign().Magnitude().sum(1).Read()
                )
            );
        }

        return path;
    }

    private Tensor Start(DenseProblem problem) => problem.ZeroTensor(problem.FitNull(_batch.Cancellation).FixedTerms);

    /// <summary>Moves <paramref name="coefficients"/> to the fit at each member's penalty, and tells which did not converge, or have no finite minimum.</summary>
    private (bool[] Unconverged, bool[] Diverging) Step(DenseProblem problem, Tensor coefficients, double[] penalties, bool isExact)
    {
        using var scope = NewDisposeScope();
        var weight = Host.Column(penalties, problem.Device) * problem.Outcomes.TotalWeight;
        if (_concave is null)
        {
            return (
                Minimize(
                    problem,
                    coefficients,
                    weight.Times(_options.LassoShare),
                    weight.Times(1 - _options.LassoShare),
                    isExact
                ).Unconverged,
                new bool[problem.Members]
            );
        }

        var units = Host.Column(
            penalties.Select((penalty, member) => _units[member * _units.Length / penalties.Length] / Math.Max(penalty, 1e-300)),
            problem.Device
        );
        Tensor Slopes() => _concave.Slopes(coefficients.narrow(1, 0, problem.Entries).Magnitude() * units);

        // The weights settle on the entries that are not 0. An exact fit ends with a round in which the others may enter too.
        for (var (round, keepsZeros) = (1, false); ; round++)
        {
            using var step = NewDisposeScope();
            var slopes = Slopes();
            var (unconverged, diverging) = Minimize(problem, coefficients, weight * slopes, zeros_like(weight), isExact, keepsZeros);
            var changes = (Slopes() - slopes).Magnitude().amax(1).Read();
            bool[] unsettled =
            [
                .. changes.Select((change, member) => change > (isExact ? ExactWeights : RoughWeights) && !diverging[member]),
            ];
            var isSettled = !unsettled.Contains(true);
            if ((isSettled && !(isExact && keepsZeros)) || round == (isExact ? MostRounds : MostRoughRounds))
            {
                return ([.. unconverged.Zip(unsettled, (one, other) => one || other)], diverging);
            }

            keepsZeros = !isSettled;
        }
    }

    private (bool[] Unconverged, bool[] Diverging) Minimize(
        DenseProblem problem,
        Tensor coefficients,
        Tensor lasso,
        Tensor ridge,
        bool isExact,
        bool keepsZeros = false
    )
    {
        if (_descent is not null)
        {
            coefficients.copy_(
                _descent.Solve(problem.Outcomes, lasso.expand(-1, problem.Entries), ridge, coefficients, _batch.Cancellation)
            );
        }

        if (_descent is not null && !isExact)
        {
            return (new bool[problem.Members], new bool[problem.Members]);
        }

        var fit = ElasticNet.Solve(
            problem,
            lasso,
            ridge,
            coefficients,
            new IrlsOptions(isExact ? IrlsOptions.Exact : 1e-5, _batch.Cancellation),
            keepsZeros
        );
        coefficients.copy_(fit.Coefficients);
        return (fit.Unconverged, fit.Diverging);
    }
}

using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Vectorized;

/// <summary>The lasso, the elastic net, SCAD and MCP on vec(X), along a path of falling penalties on which each fit starts from the last.</summary>
internal sealed class LassoPath
{
    // The path ends at about 5e-6 of the penalty that leaves B at zero.
    private const int Steps = 50;
    private const double Ratio = 0.78;

    // The held-out deviance is bumpy where entries come in. Six steps are a fall of the penalty to about a fifth.
    private const int Patience = 6;

    // A convex penalty has one minimum, so the path to it is only for warm starts, and may skip steps.
    private const int ConvexStride = 3;

    // No ridge leaves B at zero. An elastic net that is nearly one starts where this share of lasso would, as in glmnet.
    private const double SmallestLassoShare = 1e-3;

    // The share of the progress bar that tuning takes.
    private const double TuningProgress = 0.9;

    private readonly GlmRegression _options;
    private readonly DatasetBatch _batch;
    private readonly DenseProblem _problem;
    private readonly ConcavePenalty? _concave;
    private readonly LassoSolver _solver;

    // For each data set, the smallest penalty that leaves B at zero.
    private readonly double[] _largestPenalties;

    // For each data set, what a concave penalty multiplies a coefficient by before it compares it with γλ.
    private readonly double[] _coefficientUnits;

    public LassoPath(GlmRegression options, DatasetBatch batch)
    {
        _options = options;
        _batch = batch;
        _problem = batch.Dense();
        _concave = ConcavePenalty.Of(options);
        _coefficientUnits = Array.ConvertAll(batch.Datasets, CoefficientUnit);
        _largestPenalties = LargestPenalties();

        var isSoftmax = batch.Likelihood.LinkFunction == LinkFunction.Softmax;
        var classDescent = isSoftmax && _problem is OutputsProblem classes ? new ClassDescent(classes) : null;
        _solver = new LassoSolver(options.LassoShare, _concave, _coefficientUnits, classDescent, batch.Cancellation);
    }

    public ScaledEstimate[] Solve()
    {
        var path = _options.Tunes ? Tune() : null;
        var penalties = new double[_batch.Count];
        for (var set = 0; set < _batch.Count; set++)
        {
            penalties[set] = path?.Best(set).Settings.Penalty ?? _options.Penalty!.Value;
        }

        var coefficients = WarmStart(penalties);
        var endings = _solver.Solve(_problem, coefficients, penalties, isExact: true);
        var estimates = ScaledEstimate.Rows(coefficients, _problem.Predict(coefficients), set => Settings(set, penalties[set]));
        for (var set = 0; set < _batch.Count; set++)
        {
            estimates[set] = endings[set].RecordedIn(estimates[set] with { Choice = path?.Choice(set) });
        }

        return estimates;
    }

    /// <summary>The number of non-zero entries in each member's B, which is the lasso's degrees of freedom.</summary>
    private static double[] NonZeroCounts(DenseProblem problem, Tensor coefficients) =>
        problem.TensorPart(coefficients).flatten(1).sign().Magnitude().sum(1).Read();

    private SearchPath Tune()
    {
        using var scope = NewDisposeScope();
        var scorer = new FoldScorer(_batch, _problem.Outcomes);
        var folds = _problem with { Outcomes = scorer.Training };
        var coefficients = NullCoefficients(folds);
        var path = new SearchPath(_batch.Count, Patience);
        for (var step = 0; step < Steps && path.AnyOpen; step++)
        {
            using var stepScope = NewDisposeScope();
            _batch.Report("Tuning the penalty", TuningProgress * step / Steps);
            var penalties = PenaltiesAt(step);
            _solver.Solve(folds, coefficients, scorer.ForMembers(penalties), isExact: false);
            var trials = scorer.Score(
                folds.Predict(coefficients),
                (set, _) => Settings(set, penalties[set]),
                () => NonZeroCounts(folds, coefficients)
            );
            path.Add(trials);
        }

        return path;
    }

    /// <summary>Follows the path down to each data set's final penalty, with rough fits. Gives [data sets, entries + fixed terms].</summary>
    private Tensor WarmStart(double[] finalPenalties)
    {
        // A concave penalty has several minima, and the path decides which is found. So it takes the steps that the folds took.
        var stride = _concave is null ? ConvexStride : 1;
        var coefficients = NullCoefficients(_problem);
        for (var step = stride; step < Steps; step += stride)
        {
            double[] penalties = [.. PenaltiesAt(step).Zip(finalPenalties, Math.Max)];
            if (penalties.SequenceEqual(finalPenalties))
            {
                break;
            }

            _solver.Solve(_problem, coefficients, penalties, isExact: false);
        }

        return coefficients;
    }

    private double[] PenaltiesAt(int step) => Array.ConvertAll(_largestPenalties, largest => largest * Math.Pow(Ratio, step));

    /// <summary>B stays at zero for as long as the lasso's weight is above every entry's gradient at the null fit.</summary>
    private double[] LargestPenalties()
    {
        var nullFit = _problem.FitNull(_batch.Cancellation);
        var gradient = _problem.EntryMap.Correlate(nullFit.Slope) / _problem.Outcomes.TotalWeight;
        var largestGradient = gradient.Magnitude().amax(1).AtLeast(1e-100);
        return largestGradient.Times(1 / Math.Max(_options.LassoShare, SmallestLassoShare)).Read();
    }

    /// <summary>The mean variance of X's entries where the penalty is tuned. A penalty that is given refers to X as it is.</summary>
    private double CoefficientUnit(PlannedDataset dataset) =>
        _options.CoefficientUnit ?? (_options.Tunes ? dataset.Prepared.Energy / _batch.Size.Entries : 1);

    private Tensor NullCoefficients(DenseProblem problem) => problem.ZeroTensor(problem.FitNull(_batch.Cancellation).FixedTerms);

    private FitSettings Settings(int set, double penalty) =>
        new()
        {
            Penalty = penalty,
            Concavity = _concave?.Concavity,
            CoefficientUnit = _concave is null ? null : _coefficientUnits[set],
        };
}

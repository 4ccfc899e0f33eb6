using NaCT2.Torch.Arrays;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Svm;

/// <summary>Tunes and fits the SVM of one data set.</summary>
/// <remarks>Its tensors belong to the scope in which it is made.</remarks>
internal sealed class SvmFit
{
    // SMO's tolerance in the folds, which are only scored, and in the final fit.
    private const double TuningTolerance = 1e-3;
    private const double FinalTolerance = 1e-6;

    // Larger costs take longer, so two in a row that do not help end the search at that γ.
    private const int CostPatience = 2;

    // The share of the progress bar that tuning takes.
    private const double TuningProgress = 0.9;

    // In units of one over X's total variance, at which two typical samples have a kernel of e⁻².
    private static readonly double[] GammasToTry = [0.0625, 0.25, 1, 4];

    // They rise, so that each fit can start from the last.
    private static readonly double[] CostsToTry = [0.25, 1, 4, 16, 64, 256, 1024];

    private readonly SvmClassifier _options;
    private readonly DatasetBatch _batch;
    private readonly PlannedDataset _dataset;
    private readonly DenseProblem _problem;

    // X as [samples, entries], and the squared distances between its rows.
    private readonly Tensor _rows;
    private readonly Tensor _squaredDistances;

    // The classes as ±1.
    private readonly double[] _signs;

    /// <param name="options">The estimator.</param>
    /// <param name="batch">One data set.</param>
    public SvmFit(SvmClassifier options, DatasetBatch batch)
    {
        _options = options;
        _batch = batch;
        _dataset = batch.Datasets[0];
        Require.That(
            _dataset.Covariates.Length == 0 && _dataset.Offset is null,
            "The SVM takes no covariates and no offset. Leave them out, or use another method."
        );
        Require.That(_dataset.Y.All(y => y is 0 or 1), "The SVM needs y to be 0 or 1, and y has proportions. Use another method.");

        _problem = batch.Dense();
        _rows = _problem.EntryFeatures.squeeze(0).t();
        _squaredDistances = RadialKernel.SquaredDistances(_rows, _rows);
        _signs = Array.ConvertAll(_dataset.Y, y => (2 * y) - 1);
    }

    private double TotalVariance => _dataset.Prepared.Energy;

    public ScaledEstimate Solve()
    {
        var tuned = _dataset.Folds is null ? null : Tune();
        var untuned = new FitSettings { Cost = _options.Cost ?? 1, Gamma = _options.Gamma ?? 1 / TotalVariance };
        var settings = tuned?.Choice.Settings ?? untuned;
        var gamma = settings.Gamma!.Value;

        var kernel = RadialKernel.Of(_squaredDistances, gamma);
        var smo = new Smo(kernel.ReadRows(), _signs);
        var converged = smo.Solve(SampleCosts(_dataset.Weights, settings.Cost!.Value), FinalTolerance, _batch.Cancellation);

        // The model keeps the calibrated decision function, which is the linear predictor.
        var slope = tuned?.CalibrationSlope ?? PlattCalibration.Slope(smo.Decisions, _dataset.Y, _dataset.Weights);
        var duals = Host.Upload(smo.Duals, _batch.Device).Times(slope);
        var eta = Array.ConvertAll(smo.Decisions, decision => slope * decision);
        var supports = Host.Indices(smo.Duals.Select(dual => dual != 0).Positions(), _batch.Device);

        // The mean gradient stands for B. The intercept after it is 0, as the model's own is among the arrays.
        double[] coefficients = [.. MeanGradient(kernel, duals, gamma).Read(), 0];
        var estimate = new ScaledEstimate(coefficients, eta, settings)
        {
            Choice = tuned?.Choice,
            StopReason = converged ? StopReason.Converged : StopReason.IterationLimit,
            Arrays = new()
            {
                [ArrayNames.Intercept] = new([], [slope * smo.Bias]),
                [ArrayNames.SupportVectors] = HostArray.Of(_rows.index_select(0, supports).unflatten(1, _problem.Shape)),
                [ArrayNames.DualCoefficients] = HostArray.Of(duals.index_select(0, supports)),
            },
        };
        return estimate.Warn(
            !converged,
            WarningKind.NotConverged,
            "The SVM's solver did not converge within its steps. Give a smaller `Cost`."
        );
    }

    private static double[] SampleCosts(double[] weights, double cost) => Array.ConvertAll(weights, weight => weight * cost);

    /// <summary>The mean over the samples x of the decision function's gradient 2γ·Σ aⱼ·K(xⱼ, x)·(xⱼ − x), [entries].</summary>
    /// <param name="kernel">K, [samples, samples].</param>
    /// <param name="duals">a, [samples].</param>
    /// <param name="gamma">γ.</param>
    private Tensor MeanGradient(Tensor kernel, Tensor duals, double gamma)
    {
        // Each sample enters the double sum twice: as a support vector xⱼ, and as a point x.
        var weightShares = (_problem.Outcomes.Weights / _problem.Outcomes.TotalWeight).squeeze(0);
        var asSupport = duals * kernel.mv(weightShares);
        var asPoint = weightShares * kernel.mv(duals);
        return (asSupport - asPoint).matmul(_rows).Times(2 * gamma);
    }

    private TunedSvm Tune()
    {
        var scorer = new FoldScorer(_batch, _problem.Outcomes);
        double[] gammas = _options.Gamma is { } given ? [given] : Array.ConvertAll(GammasToTry, gamma => gamma / TotalVariance);
        var path = new SearchPath(1, patience: gammas.Length);
        Dictionary<FitSettings, double> slopes = [];
        for (var index = 0; index < gammas.Length; index++)
        {
            _batch.Report("Tuning", TuningProgress * index / gammas.Length);
            path.Add(TuneCost(gammas[index], scorer, slopes).Trials);
        }

        return new TunedSvm(path.Choice(0), slopes[path.Best(0).Settings]);
    }

    /// <summary>Scores the costs at one γ, and adds each one's calibration slope to <paramref name="slopes"/>.</summary>
    private SearchPath TuneCost(double gamma, FoldScorer scorer, Dictionary<FitSettings, double> slopes)
    {
        using var scope = NewDisposeScope();
        var folds = _dataset.Folds!;
        var kernel = RadialKernel.Of(_squaredDistances, gamma).ReadRows();
        Smo[] solvers = [.. Enumerable.Range(0, folds.Count).Select(_ => new Smo(kernel, _signs))];
        double[] FitFold(int fold, double cost)
        {
            solvers[fold].Solve(SampleCosts(folds.TrainingWeights(fold), cost), TuningTolerance, _batch.Cancellation);
            return solvers[fold].Decisions;
        }

        double[] costs = _options.Cost is { } given ? [given] : CostsToTry;
        var path = new SearchPath(1, CostPatience);
        foreach (var cost in costs)
        {
            var decisions = Workers.Map(folds.Count, CPU, fold => FitFold(fold, cost));

            // A sample that no fold scores has no weight here, and takes the first fold's value.
            double[] heldOut = [.. folds.ScoringFold.Select((fold, sample) => decisions[Math.Max(fold, 0)][sample])];
            var settings = new FitSettings { Cost = cost, Gamma = gamma };
            slopes[settings] = PlattCalibration.Slope(heldOut, _dataset.Y, folds.ScoredWeights);

            var eta = Host.UploadRows(decisions, _batch.Device).Times(slopes[settings]);
            path.Add(scorer.Score(eta, (_, _) => settings, () => []));
            if (!path.AnyOpen)
            {
                break;
            }
        }

        return path;
    }

    /// <param name="Choice">The best cost and γ.</param>
    /// <param name="CalibrationSlope">Platt's slope on their held-out decision values.</param>
    private sealed record TunedSvm(ScoredCandidate Choice, double CalibrationSlope);
}

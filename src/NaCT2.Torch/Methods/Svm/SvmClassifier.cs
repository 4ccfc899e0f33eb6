using NaCT2.Torch.Arrays;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Methods.Svm;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>A support vector classifier on vec(X) with the kernel exp(−γ·‖x − z‖²), for the binomial family.</summary>
/// <remarks>
/// Its probability is the logistic function of the decision value times one slope, fitted on held-out values, so a
/// probability above one half is exactly the SVM's class 1. A sample's C is multiplied by its weight.
/// </remarks>
public sealed record SvmClassifier : TensorEstimator
{
    /// <summary>Makes a classifier of the binomial family.</summary>
    public SvmClassifier() => Family = Family.Binomial;

    /// <summary>C. Tuned when unset.</summary>
    public double? Cost { get; init; }

    /// <summary>γ. Tuned when unset, around the inverse of X's total variance.</summary>
    public double? Gamma { get; init; }

    internal override string Method => "svm";

    internal override bool TakesGrid => false;

    internal override bool Tunes => true;

    internal override Predictor Predictor => new RadialKernel();

    internal override bool Takes(Family family) => family == Family.Binomial;

    internal override Footprint Plan(Dimensions size)
    {
        Require.That(Takes(Family), $"The SVM is a classifier of two classes, and cannot fit the {Text.Name(Family)} family. {UseGeneral}");
        Require.That(Tuning == Tuning.CrossValidation, "The SVM has no likelihood for AIC or BIC. Use cross-validation.");
        Require.That(FitsIntercept, "The SVM always has an intercept. Leave that option unset.");
        Require.Positive(Cost, "The cost");
        Require.Positive(Gamma, "Gamma");
        return new Footprint((3 * size.DesignBytes) + (40.0 * size.Samples * size.Samples), "The SVM", Footprint.UseFactored);
    }

    internal override ScaledEstimate[] Solve(DatasetBatch batch) =>
        [.. batch.Datasets.Select((_, set) => Solve(batch.Subset([set]), batch.Datasets[set]))];

    internal override TensorEstimator Pinned(FitSummary fit) => this with { Cost = fit.Settings.Cost, Gamma = fit.Settings.Gamma };

    private ScaledEstimate Solve(DatasetBatch batch, PlannedDataset dataset)
    {
        Require.That(
            dataset.Covariates.Length == 0 && dataset.Offset is null,
            "The SVM takes no covariates and no offset. Leave them out, or use another method."
        );
        Require.That(dataset.Y.All(y => y is 0 or 1), "The SVM needs y to be 0 or 1, and y has proportions. Use another method.");
        using var scope = NewDisposeScope();
        var problem = batch.Dense();
        var rows = problem.EntryFeatures.squeeze(0).t();
        var distances = RadialKernel.Distances(rows, rows);
        double[] signs = [.. dataset.Y.Select(y => (2 * y) - 1)];

        var (choice, slope) = dataset.Folds is null ? default : Tune(batch, dataset, new FoldScorer(batch, problem.Outcomes), distances, signs);
        var settings = choice?.Settings ?? new FitSettings { Cost = Cost ?? 1, Gamma = Gamma ?? 1 / dataset.Prepared.Energy };
        var kernel = distances.Times(-settings.Gamma!.Value).exp_();
        var smo = new Smo(kernel.ReadRows(), signs);
        var converged = smo.Solve([.. dataset.Weights.Select(weight => weight * settings.Cost!.Value)], 1e-6, batch.Cancellation);
        slope = choice is null ? PlattSlope(smo.Decisions, dataset.Y, dataset.Weights) : slope;

        // The mean over the samples of the gradient 2γ·Σ aⱼ·K(xⱼ, x)·(xⱼ − x).
        Tensor duals = Host.Upload(smo.Duals, batch.Device).Times(slope),
            shares = (problem.Outcomes.Weights / problem.Outcomes.TotalWeight).squeeze(0);
        var gradient = ((duals * kernel.mv(shares)) - (shares * kernel.mv(duals))).matmul(rows).Times(2 * settings.Gamma.Value);
        var supports = Host.Indices(smo.Duals.Select(dual => dual != 0).Positions(), batch.Device);
        return new ScaledEstimate([.. gradient.Read(), 0], [.. smo.Decisions.Select(decision => slope * decision)], settings)
        {
            Choice = choice,
            StopReason = converged ? StopReason.Converged : StopReason.IterationLimit,
            Arrays = new()
            {
                [ArrayNames.Intercept] = new([], [slope * smo.Bias]),
                [ArrayNames.SupportVectors] = HostArray.Of(rows.index_select(0, supports).unflatten(1, problem.Shape)),
                [ArrayNames.DualCoefficients] = HostArray.Of(duals.index_select(0, supports)),
            },
        }.Warn(!converged, WarningKind.NotConverged, "The SVM's solver did not converge within its steps. Give a smaller cost.");
    }

    private (ScoredCandidate? Choice, double Slope) Tune(
        DatasetBatch batch,
        PlannedDataset dataset,
        FoldScorer search,
        Tensor distances,
        double[] signs
    )
    {
        double[] gammas = Gamma is { } given
            ? [given]
            : [.. ((double[])[0.0625, 0.25, 1, 4]).Select(factor => factor / dataset.Prepared.Energy)];
        double[] costs = Cost is { } cost ? [cost] : [0.25, 1, 4, 16, 64, 256, 1024];
        var (all, slopes, folds) = (new SearchPath(1, patience: gammas.Length), new Dictionary<FitSettings, double>(), dataset.Folds!);
        foreach (var (index, gamma) in gammas.Index())
        {
            using var scope = NewDisposeScope();
            batch.Report("Tuning", 0.9 * index / gammas.Length);
            var kernel = distances.Times(-gamma).exp_().ReadRows();
            var (path, solvers) = (
                new SearchPath(1, patience: 2),
                Enumerable.Range(0, folds.Count).Select(_ => new Smo(kernel, signs)).ToArray()
            );
            foreach (var settings in costs.Select(value => new FitSettings { Cost = value, Gamma = gamma }).TakeWhile(_ => path.AnyOpen))
            {
                var decisions = Workers.Map(folds.Count, CPU, fold =>
                {
                    solvers[fold]
                        .Solve([.. folds.TrainingWeights(fold).Select(weight => weight * settings.Cost!.Value)], 1e-3, batch.Cancellation);
                    return solvers[fold].Decisions;
                });
                slopes[settings] = PlattSlope(
                    [.. folds.ScoringFold.Select((fold, sample) => decisions[Math.Max(fold, 0)][sample])],
                    dataset.Y,
                    folds.ScoredWeights
                );
                path.Add(search.Score(Host.UploadRows(decisions, batch.Device).Times(slopes[settings]), (_, _) => settings, () => []));
            }

            all.Add(path.Trials);
        }

        return (all.Choice(0), slopes[all.Best(0).Settings]);
    }

    /// <summary>The slope of Platt's calibration, with his softened targets, by bisection in its logarithm.</summary>
    private static double PlattSlope(double[] decisions, double[] y, double[] weights)
    {
        double positives = Spans.Dot(y, weights),
            negatives = weights.Sum() - positives,
            low = 1e-3,
            high = 1e3;
        while (high / low > 1.001)
        {
            var middle = Math.Sqrt(low * high);
            var gradient = decisions
                .Select(
                    (decision, i) =>
                        weights[i]
                        * decision
                        * ((1 / (1 + Math.Exp(-middle * decision))) - (y[i] > 0 ? (positives + 1) / (positives + 2) : 1 / (negatives + 2)))
                )
                .Sum();
            (low, high) = gradient < 0 ? (middle, high) : (low, middle);
        }

        return low;
    }
}

using NaCT2.Torch.Arrays;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Methods.SpikeSlab;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch;

/// <summary>A Bayesian GLM on vec(X) whose entries are each zero or drawn from a normal slab, sampled by MCMC. B is the posterior mean.</summary>
/// <remarks>
/// An entry is in with probability <see cref="ExpectedSize"/> / p. Its slab has the variance φ / (<see cref="PriorWeight"/> · i),
/// where i is one sample's information on it at the null fit, and φ is 1 or the Gaussian σ², whose prior is inverse gamma
/// with shape 0.005 and scale 0.0025 · var(y). The intercept and covariates have flat priors.
/// </remarks>
public sealed record SpikeSlabRegression : TensorEstimator
{
    private const int Chains = 2;
    private const int TuningDraws = 100;

    /// <summary>The prior's number of non-zero entries. Unset, it is chosen among 5, 10 and 15.</summary>
    public double? ExpectedSize { get; init; }

    /// <summary>The slab's weight, in samples. Unset, it is chosen among 0.1, 0.5 and 0.9.</summary>
    public double? PriorWeight { get; init; }

    /// <summary>The sweeps that each of two chains keeps, after a burn-in of half as many.</summary>
    public int Draws { get; init; } = 1000;

    internal override string Method => "spike-slab";

    internal override bool TakesGrid => false;

    internal override bool Tunes => ExpectedSize is null || PriorWeight is null;

    internal override Predictor Predictor => new PosteriorPredictor();

    internal override bool Takes(Family family) => family is Family.Gaussian or Family.Binomial or Family.Poisson;

    internal override Footprint Plan(Dimensions size)
    {
        Require.That(Takes(Family), $"Spike-and-slab takes only the gaussian, binomial and poisson families. {UseGeneral}");
        Require.Positive(ExpectedSize, "The expected size");
        Require.Positive(PriorWeight, "The prior weight");
        Require.That(
            !(ExpectedSize >= size.Entries),
            $"The expected size is {Text.Number(ExpectedSize)}, but a sample has {size.Entries} entries. Give fewer than that."
        );
        Require.That(Draws >= 10, $"{Draws} draws are too few to judge convergence by. Give 10 or more.");
        return new Footprint(size.DenseBytes(size.Folds) + (3 * size.DesignBytes), "Spike-and-slab", Footprint.UseFactored);
    }

    internal override ScaledEstimate[] Solve(DatasetBatch batch)
    {
        var problem = batch.Dense();
        var ridge = new RidgePath(batch, problem);
        double[] penalties = [.. batch.RidgeUnits(problem.FitNull(batch.Cancellation)).Select(unit => unit / problem.Samples / 4)];
        FitSettings[] grid =
        [
            .. (
                from size in ExpectedSize is { } givenSize
                    ? [givenSize]
                    : ((double[])[5, 10, 15]).Select(size => Math.Min(size, problem.Entries / 2.0)).Distinct()
                from weight in PriorWeight is { } givenWeight ? [givenWeight] : (double[])[0.1, 0.5, 0.9]
                select new FitSettings { ExpectedSize = size, PriorWeight = weight }
            ),
        ];

        SearchPath? path = null;
        if (Tunes)
        {
            var search = new FoldScorer(batch, problem.Outcomes);
            var folds = problem with { Outcomes = search.Training };
            var starts = ridge.Fit(search.ForMembers(penalties), 1e-4, search.Training).Coefficients;
            var runs = Sample(batch, folds, starts, search.Seeds, grid.Length, (_, candidate) => grid[candidate], TuningDraws, 0);
            path = new SearchPath(batch.Count, patience: 1);
            path.Add(
                search.Score(
                    folds.Repeat(grid.Length).Predict(Host.UploadRows(runs.Select(run => run.Mean), batch.Device)),
                    (_, candidate) => grid[candidate],
                    () => [.. runs.Select(run => run.Inclusion.Sum())]
                )
            );
        }

        FitSettings Chosen(int set) => path?.Best(set).Settings ?? grid[0];
        var chains = Sample(
                batch,
                problem,
                ridge.Fit(penalties, 1e-4).Coefficients,
                batch.Seeds,
                Chains,
                (set, _) => Chosen(set),
                Draws,
                0.5
            )
            .Chunk(Chains)
            .ToArray();
        var means = Host.UploadRows(chains.Select(pair => Average(pair[0].Mean, pair[1].Mean)), batch.Device);
        return
        [
            .. ScaledEstimate
                .Rows(means, problem.Predict(means), Chosen)
                .Select(
                    (estimate, set) =>
                    {
                        var (first, second) = (chains[set][0], chains[set][1]);
                        double ratio = ScaleReduction(chains[set]),
                            gap = first.Inclusion.Zip(second.Inclusion, (left, right) => Math.Abs(left - right)).Max();
                        return estimate.Warn(
                            ratio > 1.1 || gap > 0.3,
                            WarningKind.NotConverged,
                            $"The two chains have not converged: R-hat of the deviance is {Text.Number(ratio, 3)}, and inclusion probabilities differ by up to {Text.Number(gap, 2)}. Take more draws."
                        ) with
                        {
                            Choice = path?.Choice(set),
                            StopReason = StopReason.Sampled,
                            Iterations = Draws,
                            Arrays = new()
                            {
                                [ArrayNames.Inclusion] = new(problem.Shape, Average(first.Inclusion, second.Inclusion)),
                                [ArrayNames.Loss] = HostArray.Vector(first.Deviances),
                            },
                        };
                    }
                ),
        ];
    }

    internal override TensorEstimator Pinned(FitSummary fit) =>
        this with
        {
            ExpectedSize = fit.Settings.ExpectedSize,
            PriorWeight = fit.Settings.PriorWeight,
        };

    private static double[] Average(double[] left, double[] right) => [.. left.Zip(right, (first, second) => (first + second) / 2)];

    /// <summary>Runs <paramref name="each"/> chains for each member of the problem.</summary>
    private static Posterior[] Sample(
        DatasetBatch batch,
        DenseProblem problem,
        Tensor starts,
        ulong[] seeds,
        int each,
        Func<int, int, FitSettings> prior,
        int draws,
        double progress
    )
    {
        double[][] from = starts.ReadRows(),
            y = problem.Outcomes.Y.ReadRows(),
            weights = problem.Outcomes.Weights.ReadRows(),
            etas = problem.Predict(starts).ReadRows();
        var designs = problem.Design.Features.unbind(0).Select(Host.ReadRows).ToArray();
        var curvatures = problem.FitNull(batch.Cancellation).Curvature.Read();
        return Workers.Map(problem.Members * each, CPU, run =>
        {
            batch.Report("Sampling", progress + (0.5 * run / problem.Members / each));
            var (member, settings) = (run / each, prior(run / each, run % each));
            var chain = new SpikeSlabChain(
                new ChainData(
                    problem.Outcomes.Likelihood.Family,
                    designs[(int)((long)member * designs.Length / problem.Members)],
                    y[member],
                    weights[member],
                    (int)problem.Entries,
                    curvatures[member]
                ),
                settings,
                [.. from[member]],
                [.. etas[member]],
                new RandomStream(RandomStream.Derive(seeds[member], run % each))
            );
            return chain.Run(draws / 2, draws, batch.Cancellation);
        });
    }

    /// <summary>Gelman and Rubin's R̂ over the halves of the chains.</summary>
    private static double ScaleReduction(Posterior[] chains)
    {
        static double Variance(double[] values) =>
            values.Average() is var mean ? values.Sum(value => (value - mean) * (value - mean)) / (values.Length - 1) : 0;
        var halves = chains.SelectMany(chain => chain.Deviances.Chunk((chain.Deviances.Length + 1) / 2)).ToArray();
        return Math.Sqrt(1 + (Variance([.. halves.Select(Enumerable.Average)]) / Math.Max(halves.Average(Variance), 1e-300)));
    }
}

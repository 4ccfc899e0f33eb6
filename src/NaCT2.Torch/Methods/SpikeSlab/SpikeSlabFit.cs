using NaCT2.Torch.Arrays;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.SpikeSlab;

/// <summary>Chooses the prior by short chains on the folds, and then runs two long chains on all samples.</summary>
internal sealed class SpikeSlabFit
{
    // Two are the fewest by which convergence can be judged.
    private const int Chains = 2;

    // Enough to compare priors by.
    private const int TuningDraws = 100;

    // Chains start from a rough ridge fit, whose penalty is this share of the Hessian's trace, over the number of samples.
    private const double StartRidgeShare = 0.25;
    private const double StartTolerance = 1e-4;

    // The usual limit of R̂. Chains can also agree on the deviance and differ on which entries are in, which the second limit catches.
    private const double LargestRHat = 1.1;
    private const double LargestInclusionGap = 0.3;

    // The share of the progress bar that tuning takes, and that the final chains take.
    private const double StageProgress = 0.5;

    private static readonly double[] ExpectedSizesToTry = [5, 10, 15];
    private static readonly double[] PriorWeightsToTry = [0.1, 0.5, 0.9];

    private readonly SpikeSlabRegression _options;
    private readonly DatasetBatch _batch;
    private readonly DenseProblem _problem;
    private readonly RidgePath _ridge;

    // For each data set.
    private readonly double[] _startPenalties;

    public SpikeSlabFit(SpikeSlabRegression options, DatasetBatch batch)
    {
        _options = options;
        _batch = batch;
        _problem = batch.Dense();
        _ridge = new RidgePath(batch, _problem);
        var ridgeUnits = batch.RidgeUnits(_problem.FitNull(batch.Cancellation));
        _startPenalties = Array.ConvertAll(ridgeUnits, unit => unit / _problem.Samples * StartRidgeShare);
    }

    public ScaledEstimate[] Solve()
    {
        var candidates = Candidates();
        var path = _options.Tunes ? Tune(candidates) : null;
        FitSettings[] chosen = [.. Enumerable.Range(0, _batch.Count).Select(set => path?.Best(set).Settings ?? candidates[0])];

        var priors = Array.ConvertAll(chosen, prior => Enumerable.Repeat(prior, Chains).ToArray());
        var starts = _ridge.Fit(_startPenalties, StartTolerance).Coefficients;
        Posterior[][] pairs = [.. Sample(_problem, starts, _batch.Seeds, priors, _options.Draws, StageProgress).Chunk(Chains)];

        var means = Host.UploadRows(pairs.Select(pair => Average(pair[0].Mean, pair[1].Mean)), _batch.Device);
        var estimates = ScaledEstimate.Rows(means, _problem.Predict(means), set => chosen[set]);
        for (var set = 0; set < _batch.Count; set++)
        {
            estimates[set] = WithChains(estimates[set] with { Choice = path?.Choice(set) }, pairs[set][0], pairs[set][1]);
        }

        return estimates;
    }

    private static double[] Average(double[] left, double[] right) => [.. left.Zip(right, (first, second) => (first + second) / 2)];

    /// <summary>Each pair of an expected size and a prior weight. No size that is tried is over half of the entries.</summary>
    private FitSettings[] Candidates()
    {
        var usualSizes = ExpectedSizesToTry.Select(size => Math.Min(size, _problem.Entries / 2.0)).Distinct();
        double[] sizes = _options.ExpectedSize is { } givenSize ? [givenSize] : [.. usualSizes];
        double[] weights = _options.PriorWeight is { } givenWeight ? [givenWeight] : PriorWeightsToTry;
        List<FitSettings> candidates = [];
        foreach (var size in sizes)
        {
            foreach (var weight in weights)
            {
                candidates.Add(new FitSettings { ExpectedSize = size, PriorWeight = weight });
            }
        }

        return [.. candidates];
    }

    /// <summary>Runs a chain for each fold and candidate, and scores its posterior mean.</summary>
    private SearchPath Tune(FitSettings[] candidates)
    {
        var scorer = new FoldScorer(_batch, _problem.Outcomes);
        var folds = _problem with { Outcomes = scorer.Training };
        var starts = _ridge.Fit(scorer.ForMembers(_startPenalties), StartTolerance, scorer.Training).Coefficients;
        FitSettings[][] priors = [.. Enumerable.Repeat(candidates, folds.Members)];
        var chains = Sample(folds, starts, scorer.Seeds, priors, TuningDraws, progressBefore: 0);

        var means = Host.UploadRows(chains.Select(chain => chain.Mean), _batch.Device);
        var trials = scorer.Score(
            folds.Repeat(candidates.Length).Predict(means),
            (_, candidate) => candidates[candidate],
            () => Array.ConvertAll(chains, chain => chain.Inclusion.Sum())
        );
        var path = new SearchPath(_batch.Count, patience: 1);
        path.Add(trials);
        return path;
    }

    /// <summary>Runs a chain for each of each member's priors, and gives them one member after another.</summary>
    /// <param name="problem">The data sets, or their folds.</param>
    /// <param name="starts">[members, entries + fixed terms].</param>
    /// <param name="seeds">One for each member.</param>
    /// <param name="priors">[member][chain], the same number for each member.</param>
    /// <param name="draws">The sweeps that a chain keeps, after a burn-in of half as many.</param>
    /// <param name="progressBefore">The share of the whole fit's work that is already done.</param>
    private Posterior[] Sample(DenseProblem problem, Tensor starts, ulong[] seeds, FitSettings[][] priors, int draws, double progressBefore)
    {
        var data = DataOfMembers(problem);
        var startRows = starts.ReadRows();
        var startEtas = problem.Predict(starts).ReadRows();
        var chainsPerMember = priors[0].Length;
        var runs = problem.Members * chainsPerMember;
        return Workers.Map(runs, CPU, run =>
        {
            _batch.Report("Sampling", progressBefore + (StageProgress * run / runs));
            var member = run / chainsPerMember;
            var index = run % chainsPerMember;
            var random = new RandomStream(RandomStream.Derive(seeds[member], index));
            var chain = new SpikeSlabChain(data[member], priors[member][index], startRows[member], startEtas[member], random);
            return chain.Run(burnIn: draws / 2, draws, _batch.Cancellation);
        });
    }

    /// <summary>The problem in managed memory. Members that share a design share its copy too.</summary>
    private ChainData[] DataOfMembers(DenseProblem problem)
    {
        var designs = Array.ConvertAll(problem.Design.Features.unbind(0), Host.ReadRows);
        var y = problem.Outcomes.Y.ReadRows();
        var weights = problem.Outcomes.Weights.ReadRows();
        var curvatures = problem.FitNull(_batch.Cancellation).Curvature.Read();
        var family = problem.Outcomes.Likelihood.Family;
        var membersPerDesign = problem.Members / designs.Length;
        var data = new ChainData[problem.Members];
        for (var member = 0; member < data.Length; member++)
        {
            var features = designs[member / membersPerDesign];
            data[member] = new ChainData(family, features, y[member], weights[member], (int)problem.Entries, curvatures[member]);
        }

        return data;
    }

    /// <summary>The estimate with what its two chains add to it, and with a warning if they disagree.</summary>
    private ScaledEstimate WithChains(ScaledEstimate estimate, Posterior first, Posterior second)
    {
        var sampled = estimate with
        {
            StopReason = StopReason.Sampled,
            Iterations = _options.Draws,
            Arrays = new()
            {
                [ArrayNames.Inclusion] = new(_problem.Shape, Average(first.Inclusion, second.Inclusion)),
                [ArrayNames.Loss] = HostArray.Vector(first.Deviances),
            },
        };
        var rHat = Posterior.SplitRHat([first, second]);
        var inclusionGap = first.Inclusion.Zip(second.Inclusion, (left, right) => Math.Abs(left - right)).Max();
        return sampled.Warn(
            rHat > LargestRHat || inclusionGap > LargestInclusionGap,
            WarningKind.NotConverged,
            $"The two chains have not converged: R-hat of the deviance is {Text.Number(rHat, 3)}, "
                + $"and inclusion probabilities differ by up to {Text.Number(inclusionGap, 2)}. Raise `Draws`."
        );
    }
}

using NaCT2.Torch.Arrays;
using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.LowRank;

/// <summary>Chooses the ranks of CP and Tucker regression, and at each of them the penalty.</summary>
/// <param name="options">The method.</param>
/// <param name="batch">The data sets.</param>
/// <param name="progressShare">The share of the whole fit's work that this stands for.</param>
internal sealed class LowRankTuning(LowRankEstimator options, DatasetBatch batch, double progressShare)
{
    // Candidates are only compared, and start from an annealed fit. So they take a few rough sweeps.
    private const int Sweeps = 10;
    private const double Tolerance = 2e-3;

    // AIC and BIC do not count a direction whose entries in the core are all below this share of the largest.
    private const double NegligibleShare = 1e-3;

    // A ridge never makes B vanish. At this multiple of the loss's curvature it leaves under a tenth.
    private const double StrongestRidge = 10;

    private const int UsualFits = 20;

    // The search at a rank starts a step below the penalty that leaves nothing.
    private static readonly PenaltyGrid Grid = new(Ratio: 2.5, Patience: 2, Stride: 3, Decades: 20, PenaltyGrid.UsualSpentShare);

    private int _fits;

    /// <summary>The search of each data set, at its end.</summary>
    public RankSearch[] Run()
    {
        using var scope = NewDisposeScope();
        var predictors = RelaxationPlan.Predictors(batch, scope);
        var scorer = new FoldScorer(batch, batch.Outcomes());
        var searches = Array.ConvertAll(batch.Datasets, dataset => new RankSearch(options, dataset.Size));
        foreach (var ranks in options.Candidates(batch.Size).TakeWhile(_ => searches.Any(search => search.IsOpen)))
        {
            using var rankScope = NewDisposeScope();
            var annealing = options.Anneal(batch, predictors, scorer.Training, ranks, restarts: 1);
            var results = options.TunesPenalty ? TunePenalty(annealing, ranks, scorer, searches) : AtGivenPenalty(annealing, ranks, scorer);
            var leftoverShares = new Lazy<double[]>(() => LeftoverShares(predictors, scorer, ranks, results.Eta));
            foreach (var set in searches.Select(search => search.IsOpen).Positions())
            {
                searches[set].Add(results.OfSets[set], () => leftoverShares.Value[set]);
            }
        }

        return searches;
    }

    private RankResults AtGivenPenalty(Annealing annealing, long[] ranks, FoldScorer scorer)
    {
        var point = FitAt(annealing, ranks, scorer, [.. Enumerable.Repeat(options.Penalty, batch.Count)]);
        return new RankResults(Array.ConvertAll(point.Trials, trials => new RankTrials(trials, IsCutShort: false)), point.Eta);
    }

    private RankResults TunePenalty(Annealing annealing, long[] ranks, FoldScorer scorer, RankSearch[] rankSearches)
    {
        var largestOfFolds = annealing.Slopes.Zip(annealing.Curvatures, LargestPenalty);
        var largest = largestOfFolds.Chunk(scorer.MembersPerSet).Select(Enumerable.Average);
        var aboveHints = rankSearches.Select(search => search.PenaltyHint * Grid.Ratio);
        double[] first = [.. largest.Select(penalty => penalty / Grid.Ratio).Zip(aboveHints, Math.Min)];
        var noise = new NoiseLevel(annealing.Relaxation, annealing.State, scorer, options.Parameters(ranks, batch.Size.Shape), Sweeps);
        var path = new PenaltyPath(scorer, Grid, first, (set, _, trainingScore) => noise.IsReached(set, trainingScore));
        foreach (var set in rankSearches.Select(search => !search.IsOpen).Positions())
        {
            path.Searches[set].Skip();
        }

        var closestEta = annealing.State.Eta.clone();
        while (path.Searches.Any(search => search.IsOpen))
        {
            using var scope = NewDisposeScope();
            var point = FitAt(annealing, ranks, scorer, [.. path.Searches.Select(search => search.Penalty)]);
            var isFalling = Array.ConvertAll(path.Searches, search => search.IsOpen && !search.IsRising);
            closestEta.copy_(Host.Flags(scorer.ForMembers(isFalling), batch.Device).Choose(point.Eta, closestEta));
            path.Add(point);
        }

        return new RankResults(Array.ConvertAll(path.Searches, search => new RankTrials(search.Trials, search.IsCutShort)), closestEta);
    }

    /// <summary>Fits and scores the folds at a penalty for each data set.</summary>
    private PathPoint FitAt(Annealing annealing, long[] ranks, FoldScorer scorer, double?[] penalties)
    {
        batch.Report("Tuning", progressShare * PenaltyPath.Progress(_fits++, UsualFits));

        // A slice that a penalty has emptied never fills again, so every penalty starts from the annealed fit.
        var state = annealing.State.Copy();
        annealing.Relaxation.Converge(state, options.PenaltyOf(annealing, scorer.ForMembers(penalties)), Sweeps, Tolerance);
        var trials = scorer.Score(
            state.Eta,
            (set, _) => new FitSettings { Ranks = ranks, Penalty = penalties[set] },
            () => [.. HostArray.Rows(state.Model.Thresholded(NegligibleShare).Core).Select(ParametersInUse)]
        );
        return new PathPoint(state.Eta, trials);
    }

    /// <summary>For each data set, the share of its residuals that a B of higher ranks explains: of any, or else of the highest that the samples can judge.</summary>
    /// <param name="predictors">X.</param>
    /// <param name="scorer">The folds.</param>
    /// <param name="ranks">Those that have been reached.</param>
    /// <param name="eta">The folds' closest fits there, [members, samples].</param>
    private double[] LeftoverShares(IPredictors predictors, FoldScorer scorer, long[] ranks, Tensor eta)
    {
        using var scope = NewDisposeScope();
        var size = batch.Size;
        var whole = scorer.Whole;
        var residuals = (whole.Derivatives(eta.unflatten(0, batch.Count, -1).mean([1])).Slope / whole.Weights).FiniteOr(0);
        if (LeftoverSignal.Suits(size) && size.DenseBytes(members: 1) <= size.Budget / 2)
        {
            return new LeftoverSignal(batch, batch.Dense().Design.Features, scope).Shares(residuals.unsqueeze(1));
        }

        var mostParameters = NoiseLevel.MostUsedShare * size.Samples;
        var probeRanks = options.UsualCandidates(size).LastOrDefault(usual => options.Parameters(usual, size.Shape) <= mostParameters);
        if (probeRanks is null || probeRanks.Max() <= ranks.Max())
        {
            return new double[batch.Count];
        }

        var leastSquares = WeightedOutcomes.Of(Likelihood.For(Family.Gaussian), residuals, whole.Weights, null);
        var probe = options.Anneal(batch, predictors, leastSquares, probeRanks, restarts: 1);
        probe.Relaxation.Converge(probe.State, new BlockPenalty(), Sweeps, Tolerance);
        var leftShares = (leastSquares.Loss(probe.State.Eta) / leastSquares.Loss(zeros_like(residuals))).FiniteOr(1).Read();

        // Factors that are free to turn take about twice their count from noise.
        var freeShare = 1 - ((double)options.Parameters(probeRanks, size.Shape) / size.Samples);
        return Array.ConvertAll(leftShares, left => 1 - (left / (freeShare * freeShare)));
    }

    /// <summary>About the penalty at which the leading term vanishes, from the loss's slope and curvature along that term.</summary>
    private double LargestPenalty(double slope, double curvature)
    {
        if (options.IsCp)
        {
            // The ridge on D factors is a penalty on |g|^(2/D), where g is the term's size.
            var termSize = Math.Max(slope / curvature, 1e-100);
            return slope * Math.Pow(termSize, 1 - (2.0 / batch.Size.Shape.Length)) / 2;
        }

        var ridge = StrongestRidge * curvature;
        var lassoShare = options.LassoShare;
        return lassoShare > 0 ? Math.Min(slope / lassoShare, ridge / (1 - lassoShare)) : ridge;
    }

    /// <summary>The number of parameters (the paper's Table 1), at the ranks that the core's non-zero entries take up.</summary>
    private double ParametersInUse(HostArray core)
    {
        var nonZero = new Importance(Share: 1, Threshold: null).Entries(core);
        var ranks = new long[core.Shape.Length];
        for (var mode = 0; mode < ranks.Length; mode++)
        {
            var directions = nonZero.Select(entry => entry.Index[mode]).Distinct().Count();
            ranks[mode] = Math.Max(1, directions);
        }

        return options.Parameters(ranks, batch.Size.Shape);
    }

    /// <param name="OfSets">One for each data set.</param>
    /// <param name="Eta">The members' linear predictors at the smallest penalty, [members, samples].</param>
    private sealed record RankResults(RankTrials[] OfSets, Tensor Eta);
}

using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.LowRank;

/// <summary>Tunes and fits CP and Tucker regression.</summary>
internal sealed class LowRankFit(LowRankEstimator options, DatasetBatch batch)
{
    // The penalties of each rank fall by this ratio, from just below the one that leaves nothing to about 2e-5 of it.
    private const int PenaltySteps = 12;
    private const double PenaltyRatio = 0.4;

    // Two ranks or penalties in a row that do not help end their search.
    private const int Patience = 2;

    // Candidates are only compared, and start from an annealed fit. So they take a few rough sweeps.
    private const int TuningSweeps = 10;
    private const double TuningTolerance = 2e-3;

    // The final fit stops when a sweep lowers the objective by less than this share.
    private const double FinalTolerance = 1e-5;
    private const int DefaultMaxSweeps = 1000;

    // AIC and BIC do not count a direction whose entries in the core are all below this share of the largest.
    private const double NegligibleShare = 1e-3;

    // A ridge never makes B vanish. At this multiple of the loss's curvature it leaves under a tenth.
    private const double StrongestRidge = 10;

    // The share of the progress bar that tuning takes.
    private const double TuningProgress = 0.8;

    private bool IsCp => options is CpRegression;

    private int MaxSweeps => options.MaxIterations ?? DefaultMaxSweeps;

    public ScaledEstimate[] Solve()
    {
        var path = options.Tunes ? Tune() : null;
        var given = new FitSettings { Ranks = options.Candidates(batch.Size)[0], Penalty = options.Penalty };
        var settings = new FitSettings[batch.Count];
        for (var set = 0; set < batch.Count; set++)
        {
            settings[set] = path?.Best(set).Settings ?? given;
        }

        batch.Report("Fitting", path is null ? 0 : TuningProgress);
        return batch.FitAsChosen(settings, set => path?.Choice(set), (sets, chosen) => Fit(batch.Subset(sets), chosen));
    }

    /// <summary>The objective at the end of a fit. One that failed ranks behind all others.</summary>
    private static double FinalLoss(Trace trace) => double.IsNaN(trace.Loss[^1]) ? double.MaxValue : trace.Loss[^1];

    private SearchPath Tune()
    {
        using var scope = NewDisposeScope();
        var predictors = RelaxationPlan.Predictors(batch, scope);
        var scorer = new FoldScorer(batch, batch.Outcomes());
        var candidates = options.Candidates(batch.Size);
        var path = new SearchPath(batch.Count, Patience);
        for (var index = 0; index < candidates.Length && path.AnyOpen; index++)
        {
            using var rankScope = NewDisposeScope();
            void Report(double share) => batch.Report("Tuning", TuningProgress * (index + share) / candidates.Length);
            var annealing = Anneal(batch, predictors, scorer.Training, candidates[index], restarts: 1);
            path.Add(TunePenalty(annealing, candidates[index], scorer, path, Report).Trials);
        }

        return path;
    }

    /// <summary>Scores the penalties at one rank, or only the given penalty.</summary>
    private SearchPath TunePenalty(Annealing annealing, long[] ranks, FoldScorer scorer, SearchPath rankPath, Action<double> report)
    {
        var largestOfFolds = annealing.Slopes.Zip(annealing.Curvatures, LargestPenalty);
        double[] largest = [.. largestOfFolds.Chunk(scorer.MembersPerSet).Select(Enumerable.Average)];
        var steps = options.TunesPenalty ? PenaltySteps : 1;
        var path = new SearchPath(batch.Count, Patience, rankPath);
        for (var step = 0; step < steps && path.AnyOpen; step++)
        {
            using var scope = NewDisposeScope();
            report((double)step / PenaltySteps);
            var share = Math.Pow(PenaltyRatio, step + 1);
            var penalties = Array.ConvertAll(largest, penalty => options.TunesPenalty ? penalty * share : options.Penalty);

            // A slice that a penalty has emptied never fills again, so every penalty starts from the annealed fit.
            var state = annealing.State.Copy();
            annealing.Relaxation.Converge(state, Penalty(annealing, scorer.ForMembers(penalties)), TuningSweeps, TuningTolerance);
            var trials = scorer.Score(
                state.Eta,
                (set, _) => new FitSettings { Ranks = ranks, Penalty = penalties[set] },
                () => [.. HostArray.Rows(state.Model.Thresholded(NegligibleShare).Core).Select(ParametersInUse)]
            );
            path.Add(trials);
        }

        return path;
    }

    /// <summary>Fits data sets of the same ranks from all their starts, as one batch, and keeps the best start of each.</summary>
    private ScaledEstimate[] Fit(DatasetBatch sets, FitSettings[] settings)
    {
        using var scope = NewDisposeScope();
        var restarts = options.Restarts;
        var predictors = RelaxationPlan.Predictors(sets, scope);
        var annealing = Anneal(sets, predictors, sets.Outcomes().Repeat(restarts), settings[0].Ranks!, restarts);
        var penalty = Penalty(annealing, [.. settings.SelectMany(chosen => Enumerable.Repeat(chosen.Penalty, restarts))]);
        var state = annealing.State;
        var traces = annealing.Relaxation.Converge(state, penalty, MaxSweeps, FinalTolerance, options.CoefficientTolerance);

        // Rotating the factors would fill in the zeros of a CP core, or those that a lasso has made.
        var hasZeros = IsCp || penalty.Lasso is not null;
        var tuckers = HostTucker.Rows(hasZeros ? state.Model : state.Model.Diagonalized());
        var estimates = ScaledEstimate.Rows(state.Coefficients(), state.Eta, member => settings[member / restarts]);
        var best = new ScaledEstimate[sets.Count];
        for (var set = 0; set < sets.Count; set++)
        {
            var member = Enumerable.Range(set * restarts, restarts).MinBy(start => FinalLoss(traces[start]));
            best[set] = WithEnding(estimates[member] with { Tucker = tuckers[member] }, traces[member]);
        }

        return best;
    }

    private ScaledEstimate WithEnding(ScaledEstimate estimate, Trace trace) =>
        estimate
            .Traced(trace)
            .Warn(trace.Reason == StopReason.Separation, WarningKind.Separation, ScaledEstimate.SeparationWarning)
            .Warn(
                trace.Reason == StopReason.IterationLimit,
                WarningKind.NotConverged,
                $"Block relaxation did not converge in {MaxSweeps} sweeps. Raise `MaxIterations`, or use lower ranks or a penalty."
            );

    private Annealing Anneal(DatasetBatch sets, IPredictors predictors, WeightedOutcomes outcomes, IReadOnlyList<long> ranks, int restarts)
    {
        var annealing = new Annealing(sets, predictors, outcomes, options.CoreShape(ranks, batch.Size.Shape), IsCp, restarts);
        annealing.Run(finalRidges: new double[outcomes.Members]);
        return annealing;
    }

    /// <summary>About the penalty at which the leading term vanishes, from the loss's slope and curvature along that term.</summary>
    private double LargestPenalty(double slope, double curvature)
    {
        if (IsCp)
        {
            // The ridge on D factors is a penalty on |g|^(2/D), where g is the term's size.
            var termSize = Math.Max(slope / curvature, 1e-100);
            return slope * Math.Pow(termSize, 1 - (2.0 / batch.Size.Shape.Length)) / 2;
        }

        var ridge = StrongestRidge * curvature;
        var lassoShare = options.LassoShare;
        return lassoShare > 0 ? Math.Min(slope / lassoShare, ridge / (1 - lassoShare)) : ridge;
    }

    /// <summary>The method's regularizer, at each member's penalty.</summary>
    private BlockPenalty Penalty(Annealing annealing, double?[] penalties)
    {
        if (options.Regularizer == Regularizer.None)
        {
            return new BlockPenalty();
        }

        var weight = annealing.Weight(penalties.Select(penalty => penalty!.Value));
        if (IsCp)
        {
            return new BlockPenalty(FactorRidge: weight);
        }

        var lassoShare = options.LassoShare;
        return new BlockPenalty(Ridge: weight.Times(1 - lassoShare), Lasso: lassoShare > 0 ? weight.Times(lassoShare) : null);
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

        return IsCp ? ParameterCount.Cp(batch.Size.Shape, ranks[0]) : ParameterCount.Tucker(batch.Size.Shape, ranks);
    }
}

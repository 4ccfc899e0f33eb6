using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.LowRank;

/// <summary>Fits CP and Tucker regression, at the settings that are given or that <see cref="LowRankTuning"/> chooses.</summary>
internal sealed class LowRankFit(LowRankEstimator options, DatasetBatch batch)
{
    // The final fit stops when a sweep lowers the objective by less than this share.
    private const double FinalTolerance = 1e-5;
    private const int DefaultMaxSweeps = 1000;

    // The share of the progress bar that tuning takes.
    private const double TuningProgress = 0.8;

    private int MaxSweeps => options.MaxIterations ?? DefaultMaxSweeps;

    public ScaledEstimate[] Solve()
    {
        var searches = options.Tunes ? new LowRankTuning(options, batch, TuningProgress).Run() : null;
        var given = new FitSettings { Ranks = options.Candidates(batch.Size)[0], Penalty = options.Penalty };
        var settings = new FitSettings[batch.Count];
        for (var set = 0; set < batch.Count; set++)
        {
            settings[set] = searches?[set].Best.Settings ?? given;
        }

        batch.Report("Fitting", searches is null ? 0 : TuningProgress);
        var estimates = batch.FitAsChosen(settings, _ => null, (sets, chosen) => Fit(batch.Subset(sets), chosen));
        return searches is null ? estimates : [.. searches.Zip(estimates, (search, estimate) => search.RecordedIn(estimate))];
    }

    /// <summary>The objective at the end of a fit. One that failed ranks behind all others.</summary>
    private static double FinalLoss(Trace trace) => double.IsNaN(trace.Loss[^1]) ? double.MaxValue : trace.Loss[^1];

    /// <summary>Fits data sets of the same ranks from all their starts, as one batch, and keeps the best start of each.</summary>
    private ScaledEstimate[] Fit(DatasetBatch sets, FitSettings[] settings)
    {
        using var scope = NewDisposeScope();
        var restarts = options.Restarts;
        var predictors = RelaxationPlan.Predictors(sets, scope);
        var annealing = options.Anneal(sets, predictors, sets.Outcomes().Repeat(restarts), settings[0].Ranks!, restarts);
        var penalty = options.PenaltyOf(annealing, [.. settings.SelectMany(chosen => Enumerable.Repeat(chosen.Penalty, restarts))]);
        var state = annealing.State;
        var traces = annealing.Relaxation.Converge(state, penalty, MaxSweeps, FinalTolerance, options.CoefficientTolerance);

        // Rotating the factors would fill in the zeros of a CP core, or those that a lasso has made.
        var hasZeros = options.IsCp || penalty.Lasso is not null;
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
}

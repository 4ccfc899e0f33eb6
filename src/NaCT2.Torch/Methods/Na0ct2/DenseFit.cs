using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>NA0CT2 on all of vec(X), in the penalty form or the constraint form: a search, a ridge fit to start from, and a final run.</summary>
internal static class DenseFit
{
    // Without a ridge the start is the paper's plain GLM, and is solved to the end.
    private const double StartTolerance = 1e-10;

    // Where the final run begins and ends on the progress bar. Without tuning it begins at 0.
    private const double TuningProgress = 0.8;
    private const double FinalProgress = 0.99;

    // For the progress bar: a run that stops on its Monte Carlo error takes about this many times its least iterations.
    private const double UsualIterationsOverLeast = 4;

    public static ScaledEstimate[] Solve(Na0ct2Plan plan, DatasetBatch batch)
    {
        var problem = batch.Dense();
        var ridge = new RidgePath(batch, problem);
        var tuned = plan.Options.Tunes ? new DenseTuning(plan, batch, problem, ridge).Run() : null;
        var penalties = tuned?.Penalties ?? [.. Enumerable.Repeat(plan.Recipe.Penalty ?? 0, batch.Count)];
        var settings = new FitSettings[batch.Count];
        for (var set = 0; set < batch.Count; set++)
        {
            settings[set] = (tuned?.Choices[set].Settings ?? plan.Untuned) with { Penalty = penalties[set] };
        }

        var ridgeFit = ridge.Fit(penalties, StartTolerance);
        var starts = WithGivenStart(plan, batch, problem, ridgeFit.Coefficients);
        ScaledEstimate[] FitSome(int[] sets, FitSettings[] chosen)
        {
            var ownStarts = starts.index_select(0, Host.Indices(sets, batch.Device));
            return Fit(plan, batch.Subset(sets), problem.Select(sets), ownStarts, chosen);
        }

        var estimates = batch.FitAsChosen(settings, set => tuned?.Choices[set], FitSome);
        for (var set = 0; set < batch.Count; set++)
        {
            var hasNoOptimum = ridgeFit.Solution.Diverging[set] || ridgeFit.Solution.Unconverged[set];
            estimates[set] = estimates[set]
                .Warn(
                    hasNoOptimum && plan.Options.Start is null,
                    WarningKind.Separation,
                    "The start has no finite optimum, because some outcomes can be predicted perfectly (separation). Give it a `Penalty`."
                );
        }

        return estimates;
    }

    /// <summary>Warns of all that kept a run of the loop from a sound end.</summary>
    public static ScaledEstimate WithWarnings(ScaledEstimate estimate, LoopTrace trace, LoopSettings loop)
    {
        var iterations = trace.Loss.Count;
        var hitLimit = trace.Reason == StopReason.IterationLimit;
        var windowNeverFilled = loop.GrowsAfter is null && iterations <= loop.Window;
        var beforeLastWindow = Math.Max(0, iterations - loop.Window);
        return estimate
            .Warn(
                hitLimit,
                WarningKind.NotConverged,
                $"The loop reached its limit of {loop.MaxIterations} iterations before its stopping rule was met. "
                    + "Raise `MaxIterations`, or use a longer `Window`."
            )
            .Warn(
                windowNeverFilled && !hitLimit,
                WarningKind.StoppedEarly,
                $"The stopping rule fired at iteration {iterations}, before the window of {loop.Window} was full, and so perhaps by chance. "
                    + "Use a smaller tolerance."
            )
            .Warn(
                trace.LastUnconverged > beforeLastWindow,
                WarningKind.NotConverged,
                $"IRLS did not converge in iteration {trace.LastUnconverged}, which is inside the last window. "
                    + "Use a penalty, or fewer free entries."
            );
    }

    /// <summary>The ridge fits, with the B that the options give, if any, in place of their own.</summary>
    /// <param name="plan">The options.</param>
    /// <param name="batch">The data sets.</param>
    /// <param name="problem">Those, or the same number of folds of each.</param>
    /// <param name="ridgeFits">[members, entries + fixed terms].</param>
    public static Tensor WithGivenStart(Na0ct2Plan plan, DatasetBatch batch, DenseProblem problem, Tensor ridgeFits)
    {
        if (plan.Starts(batch) is not { } given)
        {
            return ridgeFits;
        }

        var membersPerSet = problem.Members / batch.Count;
        return cat([given.repeat_interleave(membersPerSet, 0), problem.FixedPart(ridgeFits)], 1);
    }

    /// <summary>The final run of data sets with the same size of core, from <paramref name="starts"/>, [data sets, entries + fixed terms].</summary>
    private static ScaledEstimate[] Fit(Na0ct2Plan plan, DatasetBatch batch, DenseProblem problem, Tensor starts, FitSettings[] settings)
    {
        var loop = plan.Loop([.. settings[0].Ranks!]);
        var expectedIterations = ExpectedIterations(loop);
        var progressBefore = plan.Options.Tunes ? TuningProgress : 0;
        void Report(int iteration)
        {
            var shareOfRun = Math.Min(1, iteration / expectedIterations);
            batch.Report("Adding noise", progressBefore + ((FinalProgress - progressBefore) * shareOfRun));
        }

        var result = CoreSearch.Run(problem, starts, settings, batch.Seeds, loop, batch, Report);
        var estimates = ScaledEstimate.Rows(result.Coefficients, problem.Predict(result.Coefficients), set => settings[set]);
        var tuckers = HostTucker.Rows(result.Tucker);
        for (var set = 0; set < estimates.Length; set++)
        {
            var estimate = estimates[set] with { Tucker = tuckers[set], Form = plan.Form };
            estimates[set] = WithWarnings(estimate, result.Traces[set], loop).Traced(result.Traces[set]);
        }

        return estimates;
    }

    private static double ExpectedIterations(LoopSettings loop)
    {
        var usual = loop.MonteCarloTolerance is null
            ? Math.Max(loop.MinIterations, loop.Window)
            : UsualIterationsOverLeast * loop.MinIterations;
        return Math.Min(loop.MaxIterations, usual);
    }
}

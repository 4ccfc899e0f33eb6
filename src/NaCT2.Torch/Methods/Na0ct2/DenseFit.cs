using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>NA0CT2 on all of vec(X), in the penalty form or the constraint form: a start, a search, and a final run.</summary>
internal static class DenseFit
{
    public static ScaledEstimate[] Solve(Na0ct2Plan plan, DatasetBatch batch)
    {
        var problem = batch.Dense();
        var ridge = new RidgePath(batch, problem);
        var (penalties, choices) = Tune(plan, batch, problem, ridge);
        var settings = Enumerable
            .Range(0, batch.Count)
            .Select(set => (choices[set]?.Settings ?? plan.Untuned) with { Penalty = penalties[set] })
            .ToArray();

        var (solution, fitted) = ridge.Fit(penalties, 1e-10);
        var start = WithUserStart(plan, batch, problem, fitted);
        ScaledEstimate Judged(ScaledEstimate estimate, int set) =>
            estimate.Warn(
                (solution.Diverging[set] || solution.Unconverged[set]) && plan.Options.Start is null,
                WarningKind.Separation,
                "The start has no finite optimum, because some outcomes can be predicted perfectly (separation). Give the start a penalty."
            );
        return batch.FitAsChosen(
            settings,
            set => choices[set],
            (sets, own) =>
                Fit(plan, batch.Subset(sets), problem.Select(sets), start.index_select(0, Host.Indices(sets, batch.Device)), own)
                    .Zip(sets, Judged)
        );
    }

    /// <summary>Warns of all that kept a run from a sound end.</summary>
    public static ScaledEstimate WithWarnings(ScaledEstimate estimate, LoopTrace trace, LoopSettings loop) =>
        estimate
            .Warn(
                trace.Reason == StopReason.IterationLimit,
                WarningKind.NotConverged,
                $"The loop reached its limit of {loop.MaxIterations} iterations before its stopping rule was met. Allow more iterations, or use a longer window."
            )
            .Warn(
                trace.Reason != StopReason.IterationLimit && loop.GrowsAfter is null && trace.Loss.Count <= loop.Window,
                WarningKind.StoppedEarly,
                $"The stopping rule fired at iteration {trace.Loss.Count}, before the window of {loop.Window} was full, and so perhaps by chance. Use a smaller tolerance."
            )
            .Warn(
                trace.LastUnconverged > Math.Max(0, trace.Loss.Count - loop.Window),
                WarningKind.NotConverged,
                $"IRLS did not converge in iteration {trace.LastUnconverged}, which is inside the last window. Use a penalty, or fewer free entries."
            );

    private static IEnumerable<ScaledEstimate> Fit(
        Na0ct2Plan plan,
        DatasetBatch batch,
        DenseProblem problem,
        Tensor start,
        FitSettings[] settings
    )
    {
        var loop = plan.Loop([.. settings[0].Ranks!]);
        var expected = Math.Min(
            loop.MaxIterations,
            loop.MonteCarloTolerance is not null ? 4.0 * loop.MinIterations : Math.Max(loop.MinIterations, loop.Window)
        );
        var before = plan.Options.Tunes ? 0.8 : 0;
        void Report(int iteration) => batch.Report("Adding noise", before + ((0.99 - before) * Math.Min(1, iteration / expected)));

        var result = CoreSearch.Run(problem, start, settings, batch.Seeds, loop, batch, Report);
        return ScaledEstimate
            .Rows(result.Coefficients, problem.Predict(result.Coefficients), member => settings[member])
            .Zip(HostTucker.Rows(result.Tucker), (estimate, tucker) => estimate with { Tucker = tucker, Form = plan.Form })
            .Zip(result.Traces, (estimate, trace) => WithWarnings(estimate, trace, loop).Traced(trace));
    }

    private static (double[] Penalties, ScoredCandidate?[] Choices) Tune(
        Na0ct2Plan plan,
        DatasetBatch batch,
        DenseProblem problem,
        RidgePath ridge
    )
    {
        double[] penalties = [.. batch.Datasets.Select(_ => plan.Recipe.Penalty ?? 0)];
        if (!plan.Options.Tunes)
        {
            return (penalties, new ScoredCandidate?[batch.Count]);
        }

        using var scope = NewDisposeScope();
        var search = new FoldScorer(batch, problem.Outcomes);
        Tensor starts;
        if (plan.Recipe.Penalty is null)
        {
            (var path, starts) = ridge.Tune(search, progressShare: 0.4);
            penalties = [.. penalties.Select((_, set) => SearchPath.Interpolated(path.Trials[set], Math.Sqrt(10)))];
        }
        else
        {
            starts = ridge.Fit(search.ForMembers(penalties), 1e-6, search.Training).Coefficients;
        }

        var folds = problem with { Outcomes = search.Training };
        var cores = new CoreSearch(plan, batch, search);
        starts = WithUserStart(plan, batch, folds, starts);
        foreach (var ranks in plan.RanksGrid)
        {
            var diagonal =
                plan.Form == Na0ct2Form.Constraint && ranks.Length == 2 && plan.Waves(ranks).Last()[^1].FreeEntries <= ranks.Min();
            var (reduced, from) = diagonal ? OnSingularVectors(folds, starts, ranks.Min()) : (folds, starts);
            var loop = plan.TuningLoop(diagonal ? reduced.Shape : ranks) with { IsDiagonal = diagonal };
            cores.Try(ranks, penalties, folds.Predict(starts), settings =>
            {
                // Data sets × folds × candidates run as one batch, and a fold's candidates share a seed.
                var (count, all) = (settings[0].Length, reduced.Repeat(settings[0].Length));
                ulong[] seeds = [.. search.Seeds.SelectMany(seed => Enumerable.Repeat(seed, count))];
                var result = CoreSearch.Run(
                    all,
                    from.repeat_interleave(count, 0),
                    settings.SelectMany(member => member),
                    seeds,
                    loop,
                    batch
                );
                return (all.Predict(result.Coefficients), diagonal ? result.Tucker.Core.diag_embed() : result.Tucker.Core);
            });
        }

        // A ridge stands for a prior, whose weight stays the same when the held-out samples join the rest.
        return (
            plan.Recipe.Penalty is null ? [.. penalties.Zip(search.TrainingShares(), (penalty, share) => penalty * share)] : penalties,
            [.. penalties.Select((_, set) => cores.Choose(set))]
        );
    }

    /// <summary>A matrix's core is diagonal, so the loop never leaves the start's pairs of singular vectors. This is the problem on those alone.</summary>
    private static (DenseProblem Problem, Tensor Start) OnSingularVectors(DenseProblem problem, Tensor start, long rank)
    {
        var tucker = Tucker.Hosvd(problem.TensorPart(start), [rank, rank]);
        var pairs = tucker.Factors[0].mT.unsqueeze(3) * tucker.Factors[1].mT.unsqueeze(2);
        return (problem.Along(pairs.flatten(2)), cat([tucker.Core.diagonal(0, 1, 2), problem.FixedPart(start)], 1));
    }

    private static Tensor WithUserStart(Na0ct2Plan plan, DatasetBatch batch, DenseProblem problem, Tensor fitted) =>
        plan.Starts(batch) is { } starts
            ? cat([starts.repeat_interleave(problem.Members / batch.Count, 0), problem.FixedPart(fitted)], 1)
            : fitted;
}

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
    private const int PenaltySteps = 12;
    private const int TuningSweeps = 10;
    private const int DefaultSweeps = 1000;

    private bool IsCp => options is CpRegression;

    public ScaledEstimate[] Solve()
    {
        var path = options.Tunes ? Tune() : null;
        var settings = batch
            .Datasets.Select(
                (_, set) =>
                    path?.Best(set).Settings ?? new FitSettings { Ranks = options.Candidates(batch.Size)[0], Penalty = options.Penalty }
            )
            .ToArray();
        batch.Report("Fitting", path is null ? 0 : 0.8);
        return batch.FitAsChosen(settings, set => path?.Choice(set), (sets, own) => Fit(batch.Subset(sets), own));
    }

    private SearchPath Tune()
    {
        using var scope = NewDisposeScope();
        var (predictors, search) = (RelaxationPlan.Predictors(batch, scope), new FoldScorer(batch, batch.Outcomes()));
        var (candidates, path) = (options.Candidates(batch.Size), new SearchPath(batch.Count, patience: 2));
        foreach (var (index, ranks) in candidates.Index().TakeWhile(_ => path.AnyOpen))
        {
            using var rankScope = NewDisposeScope();
            var annealing = Anneal(batch, predictors, search.Training, ranks, restarts: 1);
            var tops = annealing.Slopes.Zip(annealing.Curvatures, Top).Chunk(search.MembersPerSet).Select(Enumerable.Average).ToArray();
            var inner = new SearchPath(batch.Count, patience: 2, path);

            // A slice that a penalty has emptied never fills again, so every penalty starts from the annealed fit.
            for (var step = 0; step < (options.TunesPenalty ? PenaltySteps : 1) && inner.AnyOpen; step++)
            {
                using var stepScope = NewDisposeScope();
                batch.Report("Tuning", 0.8 * (index + ((double)step / PenaltySteps)) / candidates.Length);
                double?[] penalties = [.. tops.Select(top => options.TunesPenalty ? top * Math.Pow(0.4, step + 1) : options.Penalty)];
                var state = annealing.State.Copy();
                annealing.Relaxation.Converge(state, Penalty(annealing, search.ForMembers(penalties)), TuningSweeps, 2e-3);
                inner.Add(
                    search.Score(
                        state.Eta,
                        (set, _) => new FitSettings { Ranks = ranks, Penalty = penalties[set] },
                        () => [.. HostArray.Rows(state.Model.Thresholded(1e-3).Core).Select(Parameters)]
                    )
                );
            }

            path.Add(inner.Trials);
        }

        return path;
    }

    private IEnumerable<ScaledEstimate> Fit(DatasetBatch sets, FitSettings[] settings)
    {
        using var scope = NewDisposeScope();
        var (restarts, maxSweeps) = (options.Restarts, options.MaxIterations ?? DefaultSweeps);
        var annealing = Anneal(
            sets,
            RelaxationPlan.Predictors(sets, scope),
            sets.Outcomes().Repeat(restarts),
            settings[0].Ranks!,
            restarts
        );
        var penalty = Penalty(annealing, [.. settings.SelectMany(member => Enumerable.Repeat(member.Penalty, restarts))]);
        var traces = annealing.Relaxation.Converge(annealing.State, penalty, maxSweeps, 1e-5, options.CoefficientTolerance);

        var model = annealing.State.Model;
        var tuckers = HostTucker.Rows(IsCp || penalty.Lasso is not null ? model : model.Diagonalized());
        return ScaledEstimate
            .Rows(annealing.State.Coefficients(), annealing.State.Eta, member => settings[member / restarts])
            .Select(
                (estimate, member) =>
                    estimate
                        .Traced(traces[member])
                        .Warn(traces[member].Reason == StopReason.Separation, WarningKind.Separation, ScaledEstimate.SeparationWarning)
                        .Warn(
                            traces[member].Reason == StopReason.IterationLimit,
                            WarningKind.NotConverged,
                            $"Block relaxation did not converge in {maxSweeps} sweeps. Allow more, or use lower ranks or a penalty."
                        ) with
                    {
                        Tucker = tuckers[member],
                    }
            )
            .Chunk(restarts)
            .Select(tries =>
                tries.MinBy(estimate =>
                    estimate.Arrays[ArrayNames.Loss].Values[^1] is var loss && double.IsNaN(loss) ? double.MaxValue : loss
                )!
            );
    }

    private Annealing Anneal(DatasetBatch sets, IPredictors predictors, WeightedOutcomes outcomes, IReadOnlyList<long> ranks, int restarts)
    {
        var annealing = new Annealing(sets, predictors, outcomes, options.CoreShape(ranks, batch.Size.Shape), IsCp, restarts);
        annealing.Run(new double[outcomes.Members]);
        return annealing;
    }

    /// <summary>About the penalty at which the leading term vanishes, whose size is slope / curvature.</summary>
    private double Top(double slope, double curvature) =>
        IsCp ? slope * Math.Pow(Math.Max(slope / curvature, 1e-100), 1 - (2.0 / batch.Size.Shape.Length)) / 2
        : options.LassoShare > 0 ? Math.Min(slope / options.LassoShare, 10 * curvature / (1 - options.LassoShare))
        : 10 * curvature;

    private BlockPenalty Penalty(Annealing annealing, double?[] penalties)
    {
        var weight = options.Regularizer == Regularizer.None ? null : annealing.Weight(penalties.Select(penalty => penalty!.Value));
        return IsCp
            ? new BlockPenalty(FactorRidge: weight)
            : new BlockPenalty(weight?.Times(1 - options.LassoShare), options.LassoShare > 0 ? weight!.Times(options.LassoShare) : null);
    }

    /// <summary>Table 1's count for the directions that the core uses.</summary>
    private double Parameters(HostArray core)
    {
        var used = new Importance(1, null).Entries(core);
        long[] ranks = [.. core.Shape.Select((_, mode) => Math.Max(1, used.Select(entry => entry.Index[mode]).Distinct().LongCount()))];
        return IsCp ? ParameterCount.Cp(batch.Size.Shape, ranks[0]) : ParameterCount.Tucker(batch.Size.Shape, ranks);
    }
}

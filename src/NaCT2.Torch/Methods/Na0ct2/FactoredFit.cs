using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The factored form: Tucker block relaxation whose core step is the NA0CT2 loop on X projected on the factors.</summary>
internal sealed class FactoredFit(Na0ct2Plan plan, DatasetBatch batch)
{
    // Each sweep is a whole run of the loop. A fit that has not settled by now is warned of.
    private const int MaxSweeps = 50;

    // B has settled when a sweep moves it by less than this share of its norm, or by less than two Monte Carlo errors of the loop.
    private const double SettledChange = 0.005;
    private const double SettledErrors = 2;

    // The search for the ridge ends after three sweeps without a gain, unless that is a plateau. Once the ridge is weak, a gain must be a hundredth to count.
    private const int RidgePatience = 3;
    private const int SweepsOfStrongRidge = 10;
    private const double LeastGainOfWeakRidge = 0.01;

    // The sweeps without any ridge that show a plateau, and those that a search usually takes.
    private const int SweepsAhead = 3;
    private const int UsualRidgeSweeps = 15;

    // Where the stages end on the progress bar.
    private const double RidgeProgress = 0.4;
    private const double TuningProgress = 0.8;
    private const double FinalProgress = 0.99;

    public ScaledEstimate[] Solve()
    {
        var choices = plan.Options.Tunes ? Tune() : new ScoredCandidate?[batch.Count];
        var settings = Array.ConvertAll(choices, choice => choice?.Settings ?? plan.Untuned);
        return batch.FitAsChosen(settings, set => choices[set], (sets, chosen) => Fit(batch.Subset(sets), chosen));
    }

    /// <summary>The share of each member's ridge that the loop keeps on the core, for the factors' steps.</summary>
    private static BlockPenalty KeptRidge(Annealing annealing, FitSettings[] members) =>
        new(annealing.Weight(members.Select(member => (member.Penalty * member.RidgeShare) ?? 0)));

    /// <summary>What a sweep did to each member, from one read of the device.</summary>
    /// <param name="tensor">B after the sweep, [batch, entries].</param>
    /// <param name="previous">B before it.</param>
    /// <param name="loss">Half the deviance, [batch].</param>
    private static SweepReading[] ReadSweep(Tensor tensor, Tensor previous, Tensor loss)
    {
        var squaredChange = (tensor - previous).Squared().sum(1);
        var squaredNorm = tensor.Squared().sum(1).AtLeast(1e-300);
        var rows = stack([(squaredChange / squaredNorm).sqrt(), loss.Times(2)], 1).ReadRows();
        return Array.ConvertAll(rows, row => new SweepReading(RelativeChange: row[0], Deviance: row[1]));
    }

    /// <summary>The loop has decomposed the core in turn, so the model's factors are the products of both.</summary>
    private static ScaledEstimate[] Estimates(Blocks state, LoopResult result, FitSettings[] settings)
    {
        Tensor[] factors = [.. state.Model.Factors.Zip(result.Tucker.Factors, (outer, inner) => outer.bmm(inner))];
        var tuckers = HostTucker.Rows(new Tucker(result.Tucker.Core, factors));
        var estimates = ScaledEstimate.Rows(state.Coefficients(), state.Eta, member => settings[member]);
        return [.. estimates.Zip(tuckers, (estimate, tucker) => estimate with { Tucker = tucker, Form = Na0ct2Form.Factored })];
    }

    private Annealing Start(DatasetBatch sets, IPredictors predictors, WeightedOutcomes outcomes, long[] ranks) =>
        new(sets, predictors, outcomes, ranks, isCp: false, guess: plan.Starts(sets));

    /// <summary>Chooses the ridge among the sweeps of the annealing, and then the noise on each fold's own factors.</summary>
    private ScoredCandidate[] Tune()
    {
        using var scope = NewDisposeScope();
        var predictors = RelaxationPlan.Predictors(batch, scope);
        var scorer = new FoldScorer(batch, batch.Outcomes());
        var cores = new CoreSearch(plan, batch, scorer);
        foreach (var ranks in plan.RanksGrid)
        {
            using var rankScope = NewDisposeScope();
            var annealing = Start(batch, predictors, scorer.Training, ranks);
            double[] penalties;
            if (plan.Recipe.Penalty is { } given)
            {
                penalties = [.. Enumerable.Repeat(given, batch.Count)];
                annealing.Run(scorer.ForMembers(penalties));
            }
            else
            {
                penalties = TuneRidge(annealing, scorer, ranks);
            }

            var coreProblem = annealing.Relaxation.CoreProblem(annealing.State);
            cores.Try(ranks, penalties, annealing.State.Eta, candidates => FitCandidates(annealing, coreProblem, candidates, scorer.Seeds));
        }

        return [.. Enumerable.Range(0, batch.Count).Select(cores.Choose)];
    }

    /// <summary>Gives each data set's best ridge, and leaves the annealing at the sweep that had it.</summary>
    private double[] TuneRidge(Annealing annealing, FoldScorer scorer, long[] ranks)
    {
        var path = new SearchPath(batch.Count, RidgePatience);
        var running = annealing.State.Copy();
        var parameters = ParameterCount.Tucker(batch.Size.Shape, ranks);
        var noise = new NoiseLevel(annealing.Relaxation, running.Copy(), scorer, parameters, SweepsAhead);
        for (var sweep = 0; sweep < Annealing.MaxSweeps && path.AnyOpen; sweep++)
        {
            using var scope = NewDisposeScope();
            batch.Report("Tuning the factors", RidgeProgress * PenaltyPath.Progress(sweep, UsualRidgeSweeps));
            double[] ridges = [.. annealing.Ridges(sweep).Chunk(scorer.MembersPerSet).Select(Enumerable.Average)];
            annealing.Relaxation.Sweep(running, new BlockPenalty(annealing.Weight(scorer.ForMembers(ridges))));

            // A ridge fit has no count of parameters to offer AIC or BIC, which then take the lightest ridge.
            var trials = scorer.Score(
                running.Eta,
                (set, _) => new FitSettings { Ranks = ranks, Penalty = ridges[set] },
                () => new double[batch.Count]
            );
            int[] open = [.. Enumerable.Range(0, batch.Count).Where(path.IsOpen)];
            var hasNewBest = path.Add(trials, leastGain: sweep < SweepsOfStrongRidge ? 0 : LeastGainOfWeakRidge);
            annealing.State.Take(running, scorer.ForMembers(hasNewBest));

            var trainingScores = PenaltyPath.TrainingScores(scorer, running.Eta);
            foreach (var set in open.Where(set => batch.Size.HasFolds && !path.IsOpen(set)))
            {
                var isSpent = trainingScores[set] <= PenaltyGrid.UsualSpentShare * path.Best(set).Score;
                if (!isSpent && !noise.IsReached(set, trainingScores[set]))
                {
                    path.Prolong(set);
                }
            }
        }

        return [.. Enumerable.Range(0, batch.Count).Select(set => path.Best(set).Settings.Penalty!.Value)];
    }

    /// <summary>The linear predictors and the cores of data sets × folds × candidates.</summary>
    /// <param name="annealing">The folds' factors, with a dense core.</param>
    /// <param name="coreProblem">X projected on those factors.</param>
    /// <param name="candidates">[data sets × folds][candidate].</param>
    /// <param name="seeds">One for each fold.</param>
    private (Tensor Eta, Tensor Core) FitCandidates(
        Annealing annealing,
        DenseProblem coreProblem,
        FitSettings[][] candidates,
        ulong[] seeds
    )
    {
        var loop = plan.TuningLoop(coreProblem.Shape);
        List<Tensor> etas = [];
        List<Tensor> cores = [];
        for (var candidate = 0; candidate < candidates[0].Length; candidate++)
        {
            using var scope = NewDisposeScope();
            var members = Array.ConvertAll(candidates, ofFold => ofFold[candidate]);
            var state = annealing.State.Copy();
            UpdateCore(state, coreProblem, members, seeds, loop);

            // The factors are fitted once more under this core. Those of the dense core would make a sparse one look worse than it is.
            annealing.Relaxation.UpdateFactors(state, KeptRidge(annealing, members));
            var result = UpdateCore(state, annealing.Relaxation.CoreProblem(state), members, seeds, loop);
            etas.Add(scope.MoveToOuter(state.Eta));
            cores.Add(scope.MoveToOuter(result.Tucker.Core));
        }

        return (stack(etas, 1).flatten(0, 1), stack(cores, 1).flatten(0, 1));
    }

    /// <summary>Runs the loop on the core's own regression, and puts its result into <paramref name="state"/>.</summary>
    private LoopResult UpdateCore(Blocks state, DenseProblem coreProblem, FitSettings[] members, ulong[] seeds, LoopSettings loop)
    {
        var result = CoreSearch.Run(coreProblem, state.CoreCoefficients(), members, seeds, loop, batch);
        state.TakeCore(coreProblem, result.Coefficients, coreProblem.Predict(result.Coefficients));
        return result;
    }

    /// <summary>Alternates between the factors and the loop. A data set's estimate is taken at the sweep in which it settles.</summary>
    private ScaledEstimate[] Fit(DatasetBatch sets, FitSettings[] settings)
    {
        using var scope = NewDisposeScope();
        var loop = plan.Loop([.. settings[0].Ranks!]);
        var annealing = Start(sets, RelaxationPlan.Predictors(sets, scope), sets.Outcomes(), loop.Ranks);
        annealing.Run(Array.ConvertAll(settings, chosen => chosen.Penalty!.Value));

        var relaxation = annealing.Relaxation;
        var state = annealing.State;
        var ridge = KeptRidge(annealing, settings);
        var previous = zeros([sets.Count, sets.Size.Entries], float64, sets.Device);
        var traces = Array.ConvertAll(settings, _ => new Trace());
        var estimates = new ScaledEstimate[sets.Count];
        for (var sweep = 1; traces.Any(trace => trace.Reason is null); sweep++)
        {
            using var sweepScope = NewDisposeScope();
            sets.Report("Adding noise", FinalProgress - ((FinalProgress - TuningProgress) / sweep));
            if (sweep > 1)
            {
                relaxation.UpdateFactors(state, ridge);
            }

            var result = UpdateCore(state, relaxation.CoreProblem(state), settings, sets.Seeds, loop);
            var tensor = state.Model.Compose().flatten(1);
            var readings = ReadSweep(tensor, previous, relaxation.Outcomes.Loss(state.Eta));
            previous.copy_(tensor);

            ScaledEstimate[]? current = null;
            for (var set = 0; set < sets.Count; set++)
            {
                if (traces[set].Reason is null && Stops(traces[set], readings[set], result.Traces[set]))
                {
                    current ??= Estimates(state, result, settings);
                    var estimate = DenseFit.WithWarnings(current[set].Traced(traces[set]), result.Traces[set], loop);
                    estimates[set] = estimate.Warn(
                        traces[set].Reason == StopReason.IterationLimit,
                        WarningKind.NotConverged,
                        $"The factors still moved by {Text.Percent(readings[set].RelativeChange)} after {MaxSweeps} sweeps. "
                            + "Give smaller `Ranks` or a larger `Penalty`."
                    );
                }
            }
        }

        return estimates;
    }

    /// <summary>Adds a sweep to a data set's trace, and tells whether it was the last.</summary>
    private static bool Stops(Trace trace, SweepReading reading, LoopTrace lastRun)
    {
        trace.Loss.Add(reading.Deviance);
        if (reading.RelativeChange <= Math.Max(SettledChange, SettledErrors * lastRun.MonteCarloError))
        {
            trace.Reason = StopReason.Converged;
        }
        else if (trace.Loss.Count == MaxSweeps)
        {
            trace.Reason = StopReason.IterationLimit;
        }

        return trace.Reason is not null;
    }

    /// <param name="RelativeChange">How far the sweep moved B, as a share of its norm.</param>
    /// <param name="Deviance">The deviance after it.</param>
    private readonly record struct SweepReading(double RelativeChange, double Deviance);
}

using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The factored form: Tucker block relaxation whose core step is the NA0CT2 loop on X projected on the factors.</summary>
internal sealed class FactoredFit(Na0ct2Plan plan, DatasetBatch batch)
{
    private const int MaxSweeps = 50;
    private const double Settled = 0.005;

    public ScaledEstimate[] Solve()
    {
        var choices = plan.Options.Tunes ? Tune() : new ScoredCandidate?[batch.Count];
        var settings = Array.ConvertAll(choices, choice => choice?.Settings ?? plan.Untuned);
        return batch.FitAsChosen(settings, set => choices[set], (sets, own) => Fit(batch.Subset(sets), own));
    }

    private Annealing Begin(DatasetBatch sets, IPredictors predictors, WeightedOutcomes outcomes, long[] ranks) =>
        new(sets, predictors, outcomes, ranks, isCp: false, guess: plan.Starts(sets));

    /// <summary>Chooses the ridge among the sweeps of the annealing, and then the noise on each fold's own factors.</summary>
    private ScoredCandidate[] Tune()
    {
        using var scope = NewDisposeScope();
        var predictors = RelaxationPlan.Predictors(batch, scope);
        var search = new FoldScorer(batch, batch.Outcomes());
        var cores = new CoreSearch(plan, batch, search);
        foreach (var ranks in plan.RanksGrid)
        {
            using var candidate = NewDisposeScope();
            var annealing = Begin(batch, predictors, search.Training, ranks);
            double[] penalties = [.. batch.Datasets.Select(_ => plan.Recipe.Penalty ?? 0)];
            if (plan.Recipe.Penalty is null)
            {
                penalties = TuneRidge(annealing, search, ranks);
            }
            else
            {
                annealing.Run(search.ForMembers(penalties));
            }

            var start = annealing.Relaxation.CoreProblem(annealing.State);
            cores.Try(ranks, penalties, annealing.State.Eta, settings =>
            {
                var fits = settings[0]
                    .Select((_, candidate) => Trial(annealing, start, [.. settings.Select(member => member[candidate])], search.Seeds))
                    .ToArray();
                return (stack(fits.Select(fit => fit.Eta), 1).flatten(0, 1), stack(fits.Select(fit => fit.Core), 1).flatten(0, 1));
            });
        }

        return [.. batch.Datasets.Select((_, set) => cores.Choose(set))];
    }

    /// <summary>The factors are fitted once more under the candidate's core. Those of the dense core would make a sparse one look worse than it is.</summary>
    private (Tensor Eta, Tensor Core) Trial(Annealing annealing, DenseProblem start, FitSettings[] members, ulong[] seeds)
    {
        using var scope = NewDisposeScope();
        var (state, loop) = (annealing.State.Copy(), plan.TuningLoop(start.Shape));
        UpdateCore(state, start, members, seeds, loop);
        annealing.Relaxation.UpdateFactors(state, FactorRidge(annealing, members));
        var core = UpdateCore(state, annealing.Relaxation.CoreProblem(state), members, seeds, loop).Tucker.Core;
        return scope.MoveToOuter(state.Eta, core);
    }

    private static BlockPenalty FactorRidge(Annealing annealing, FitSettings[] members) =>
        new(annealing.Weight(members.Select(member => member.Penalty * member.RidgeShare ?? 0)));

    private LoopResult UpdateCore(Blocks state, DenseProblem problem, FitSettings[] members, ulong[] seeds, LoopSettings loop)
    {
        var result = CoreSearch.Run(problem, state.CoreCoefficients(), members, seeds, loop, batch);
        state.TakeCore(problem, result.Coefficients, problem.Predict(result.Coefficients));
        return result;
    }

    private double[] TuneRidge(Annealing annealing, FoldScorer search, long[] ranks)
    {
        var (path, running) = (new SearchPath(batch.Count, patience: 3), annealing.State.Copy());
        for (var sweep = 0; sweep < Annealing.MaxSweeps && path.AnyOpen; sweep++)
        {
            using var scope = NewDisposeScope();
            batch.Report("Tuning the factors", 0.4 * sweep / Annealing.MaxSweeps);
            double[] ridges = [.. annealing.Ridges(sweep).Chunk(search.MembersPerSet).Select(Enumerable.Average)];
            annealing.Relaxation.Sweep(running, new BlockPenalty(annealing.Weight(search.ForMembers(ridges))));

            // A ridge fit has no count of parameters to offer AIC or BIC, which then take the lightest ridge.
            var trials = search.Score(
                running.Eta,
                (set, _) => new FitSettings { Ranks = ranks, Penalty = ridges[set] },
                () => new double[batch.Count]
            );
            var improved = path.Add(trials, leastGain: sweep < 10 ? 0 : 0.01);
            annealing.State.Take(running, search.ForMembers(improved));
        }

        return [.. batch.Datasets.Select((_, set) => path.Best(set).Settings.Penalty!.Value)];
    }

    private ScaledEstimate[] Fit(DatasetBatch sets, FitSettings[] settings)
    {
        using var scope = NewDisposeScope();
        var loop = plan.Loop([.. settings[0].Ranks!]);
        double[] penalties = [.. settings.Select(member => member.Penalty!.Value)];
        var annealing = Begin(sets, RelaxationPlan.Predictors(sets, scope), sets.Outcomes(), loop.Ranks);
        annealing.Run(penalties);

        var (state, ridge) = (annealing.State, FactorRidge(annealing, settings));
        var last = zeros([sets.Count, sets.Size.Entries], float64, sets.Device);
        var (estimates, traces) = (new ScaledEstimate?[sets.Count], Array.ConvertAll(settings, _ => new Trace()));
        for (var sweep = 1; estimates.Contains(null); sweep++)
        {
            using var step = NewDisposeScope();
            sets.Report("Adding noise", 0.99 - (0.19 / sweep));
            if (sweep > 1)
            {
                annealing.Relaxation.UpdateFactors(state, ridge);
            }

            var result = UpdateCore(state, annealing.Relaxation.CoreProblem(state), settings, sets.Seeds, loop);
            var tensor = state.Model.Compose().flatten(1);
            var readings = stack(
                    [
                        ((tensor - last).Squared().sum(1) / tensor.Squared().sum(1).AtLeast(1e-300)).sqrt(),
                        annealing.Relaxation.Outcomes.Loss(state.Eta).Times(2),
                    ],
                    1
                )
                .ReadRows();
            last.copy_(tensor);
            var now = new Lazy<ScaledEstimate[]>(() => Estimates(state, result, settings));
            foreach (var member in estimates.Select(estimate => estimate is null).Positions())
            {
                traces[member].Loss.Add(readings[member][1]);
                var settled = readings[member][0] <= Math.Max(Settled, 2 * result.Traces[member].MonteCarloError);
                if (settled || sweep == MaxSweeps)
                {
                    traces[member].Reason = settled ? StopReason.Converged : StopReason.IterationLimit;
                    estimates[member] = DenseFit
                        .WithWarnings(now.Value[member].Traced(traces[member]), result.Traces[member], loop)
                        .Warn(
                            !settled,
                            WarningKind.NotConverged,
                            $"The factors still moved by {Text.Percent(readings[member][0])} after {MaxSweeps} sweeps. Give smaller ranks or a larger penalty."
                        );
                }
            }
        }

        return estimates!;
    }

    private static ScaledEstimate[] Estimates(Blocks state, LoopResult result, FitSettings[] settings)
    {
        var tuckers = HostTucker.Rows(
            new Tucker(result.Tucker.Core, [.. state.Model.Factors.Zip(result.Tucker.Factors, (outer, inner) => outer.bmm(inner))])
        );
        return
        [
            .. ScaledEstimate
                .Rows(state.Coefficients(), state.Eta, member => settings[member])
                .Zip(tuckers, (estimate, tucker) => estimate with { Tucker = tucker, Form = Na0ct2Form.Factored }),
        ];
    }
}

using NaCT2.Torch.Arrays;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Results;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Chooses among NA0CT2's candidates.</summary>
internal sealed class CoreSearch(Na0ct2Plan plan, DatasetBatch batch, FoldScorer search)
{
    private const double ClearGain = 1.05;
    private const double FlatPart = 1.03;

    private readonly double[] _startScores = [.. batch.Datasets.Select(_ => double.PositiveInfinity)];
    private readonly List<ScoredCandidate>[] _trials = [.. batch.Datasets.Select(_ => new List<ScoredCandidate>())];

    /// <summary>Runs the loop, with each member's settings and seed.</summary>
    public static LoopResult Run(
        DenseProblem problem,
        Tensor start,
        IEnumerable<FitSettings> members,
        ulong[] seeds,
        LoopSettings settings,
        DatasetBatch batch,
        Action<int>? report = null
    )
    {
        var noise = NoiseSettings.Of(members);
        return NoiseLoop.Run(
            problem,
            start,
            NoiseStep.Of(problem, start, noise, seeds, settings, batch.Cancellation),
            settings,
            iteration =>
            {
                batch.Cancellation.ThrowIfCancellationRequested();
                report?.Invoke(iteration);
            }
        );
    }

    /// <summary>Scores the candidates for one size of core.</summary>
    /// <param name="ranks">The core's size.</param>
    /// <param name="penalties">The ridge of each data set's start.</param>
    /// <param name="startEta">The linear predictor of the search's members at their starts, each learned inside its fold.</param>
    /// <param name="fit">Takes settings as [member][candidate], and gives the η and the core of members × candidates.</param>
    public void Try(long[] ranks, double[] penalties, Tensor startEta, Func<FitSettings[][], (Tensor Eta, Tensor Core)> fit)
    {
        foreach (var (set, trials) in search.Score(startEta, (_, _) => new FitSettings(), () => new double[batch.Count]).Index())
        {
            _startScores[set] = Math.Min(_startScores[set], trials[0].Score);
        }

        // A candidate of the factored form costs a pass over X.
        var path = new SearchPath(batch.Count, patience: plan.Form == Na0ct2Form.Factored ? 1 : 2);
        var waves = plan.Waves(ranks).ToArray();
        foreach (var (index, wave) in waves.Index().TakeWhile(_ => path.AnyOpen))
        {
            using var scope = NewDisposeScope();
            batch.Report("Choosing the free entries", 0.4 + (0.4 * index / waves.Length));
            var settings = Array.ConvertAll(penalties, penalty =>
                Array.ConvertAll(wave, candidate => candidate with { Penalty = penalty })
            );
            var (eta, cores) = fit(search.ForMembers(settings));
            path.Add(
                search.Score(
                    eta,
                    (set, candidate) => settings[set][candidate],
                    () =>
                        [.. HostArray.Rows(cores).Select((core, member) => Parameters(core, wave[member % wave.Length].FreeEntries!.Value))]
                )
            );
        }

        foreach (var (all, found) in _trials.Zip(path.Trials))
        {
            all.AddRange(found);
        }
    }

    /// <summary>A candidate that scores about as well as the best. Each score is one noisy run, so the very lowest is partly luck.</summary>
    /// <remarks>
    /// Where the noise has clearly improved on the start, the truth looks sparse, and the sparsest such candidate is taken.
    /// Where it has not, too few free entries cost more than too many, and the choice is the middle of the curve's flat part.
    /// Either way the higher exponent is preferred, for its exact zeros.
    /// </remarks>
    public ScoredCandidate Choose(int set)
    {
        var (trials, best) = (_trials[set], _trials[set].MinBy(trial => trial.Score)!);
        if (best.Deviances is null || _startScores[set] > ClearGain * best.Score)
        {
            var sparsest = trials
                .Where(trial => search.IsAsGood(set, trial, best))
                .MinBy(trial => (trial.Settings.FreeEntries, -trial.Settings.Exponent, trial.Score));
            return (sparsest ?? best).ChosenAmong(trials);
        }

        var flat = trials.Where(trial => trial.Score <= FlatPart * best.Score).OrderBy(trial => trial.Settings.FreeEntries).ToArray();
        return flat.Where(trial => trial.Settings.FreeEntries == flat[flat.Length / 2].Settings.FreeEntries)
            .MinBy(trial => (-trial.Settings.Exponent, trial.Score))!
            .ChosenAmong(trials);
    }

    /// <summary>The free entries, plus the rotations of the directions that they use: r(I − (r + 1)/2) in a mode with r of them.</summary>
    private double Parameters(HostArray core, long freeEntries)
    {
        var used = new Importance(1, null).Entries(core).Take((int)freeEntries).ToArray();
        var rotations = batch
            .Size.Shape.Select((size, mode) => (Size: size, Rank: used.Select(entry => entry.Index[mode]).Distinct().Count()))
            .Sum(mode => mode.Rank * (mode.Size - ((mode.Rank + 1) / 2.0)));
        return Math.Min(used.Length + rotations, batch.Size.Entries);
    }
}

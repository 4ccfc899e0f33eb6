namespace NaCT2.Torch;

/// <summary>Chooses among NA0CT2's candidates, with data sets × folds × candidates as one batch.</summary>
internal sealed class CoreSearch(Na0ct2Plan plan, Batch batch, Search search)
{
    private readonly List<Trial>[] _trials = [.. batch.Jobs.Select(_ => new List<Trial>())];

    /// <summary>Runs the loop, with each member's settings and seed.</summary>
    public static LoopResult Run(Problem problem, Tensor start, IEnumerable<FitSettings> members, ulong[] seeds, LoopSettings settings, Batch batch, Action<int>? report = null)
    {
        NoiseSettings[] noise = [.. members.Select(member => new NoiseSettings(member.FreeEntries!.Value, member.Exponent!.Value, member.Lambda, member.Penalty * member.RidgeShare ?? 0))];
        return NoiseLoop.Run(problem, start, NoiseStep.Of(problem, start, noise, seeds, settings, batch.Cancellation), settings, iteration =>
        {
            batch.Cancellation.ThrowIfCancellationRequested();
            report?.Invoke(iteration);
        });
    }

    /// <summary>Scores the candidates for one size of core.</summary>
    /// <param name="problem">The search's members.</param>
    /// <param name="start">Their starts, each learned inside its fold.</param>
    /// <param name="ranks">The core's size.</param>
    /// <param name="penalties">The ridge of each data set's start.</param>
    public void Try(Problem problem, Tensor start, long[] ranks, double[] penalties)
    {
        var path = new SearchPath(batch.Count, patience: 2);
        var waves = plan.Waves(ranks).ToArray();
        foreach (var (index, wave) in waves.Index().TakeWhile(_ => path.AnyOpen))
        {
            using var scope = NewDisposeScope();
            batch.Report("Choosing the free entries", 0.4 + (0.4 * index / waves.Length));
            FitSettings Settings(int set, int candidate) => wave[candidate] with { Penalty = penalties[set] };
            var repeated = problem.Repeat(wave.Length);
            var members = Enumerable.Range(0, repeated.Members).Select(member => Settings(member / wave.Length / search.Folds, member % wave.Length));
            ulong[] seeds = [.. search.Seeds.SelectMany(seed => wave.Select(_ => seed))];
            var result = Run(repeated, start.repeat_interleave(wave.Length, 0), members, seeds, plan.TuningLoop(ranks), batch);
            path.Add(search.Score(repeated.Predict(result.Coefficients), Settings,
                () => [.. HostArray.Rows(result.Tucker.Core).Zip(members, (core, member) => Parameters(core, member.FreeEntries!.Value))]));
        }

        foreach (var (all, found) in _trials.Zip(path.Trials))
        {
            all.AddRange(found);
        }
    }

    /// <summary>The sparsest candidate that the held-out samples cannot tell from the best.</summary>
    public Choice Choose(int set)
    {
        var best = _trials[set].MinBy(trial => trial.Score)!;
        var chosen = _trials[set].Where(trial => search.IsAsGood(set, trial, best))
            .MinBy(trial => (trial.Settings.FreeEntries, -trial.Settings.Exponent, trial.Score));
        return Choice.Of(chosen ?? best, _trials[set]);
    }

    /// <summary>The free entries, plus the rotations of the directions that they use: r(I − (r + 1)/2) in a mode with r of them.</summary>
    private double Parameters(HostArray core, long freeEntries)
    {
        var used = new Importance(1, null).Entries(core).Take((int)freeEntries).ToArray();
        var rotations = batch.Size.Shape.Select((size, mode) => (Size: size, Rank: used.Select(entry => entry.Index[mode]).Distinct().Count()))
            .Sum(mode => mode.Rank * (mode.Size - ((mode.Rank + 1) / 2.0)));
        return Math.Min(used.Length + rotations, batch.Size.Entries);
    }
}

namespace NaCT2.Torch.Fitting;

/// <summary>Candidates tried from simple to complex. A data set leaves the path once several steps in a row have not helped it.</summary>
/// <param name="count">The number of data sets.</param>
/// <param name="patience">How many such steps.</param>
/// <param name="outer">A path of which this one is a step. Data sets that have left it take no part.</param>
internal sealed class SearchPath(int count, int patience, SearchPath? outer = null)
{
    private readonly int[] _misses = [.. Enumerable.Range(0, count).Select(set => outer?.IsOpen(set) == false ? patience : 0)];

    /// <summary>[data set][trial].</summary>
    public List<ScoredCandidate>[] Trials { get; } = [.. Enumerable.Range(0, count).Select(_ => new List<ScoredCandidate>())];

    public bool AnyOpen => _misses.Any(misses => misses < patience);

    public bool IsOpen(int set) => _misses[set] < patience;

    /// <summary>The first of the lowest scores.</summary>
    public ScoredCandidate Best(int set) => Trials[set].MinBy(trial => trial.Score)!;

    public ScoredCandidate Choice(int set) => Best(set).ChosenAmong(Trials[set]);

    /// <summary>Takes one step's trials, and tells which data sets have a new best.</summary>
    /// <param name="step">[data set][trial].</param>
    /// <param name="leastGain">The share by which a score must fall for the step to have helped.</param>
    public bool[] Add(IReadOnlyList<IReadOnlyList<ScoredCandidate>> step, double leastGain = 0)
    {
        var improved = new bool[count];
        foreach (var set in Enumerable.Range(0, count).Where(IsOpen))
        {
            var (score, best) = (step[set].Min(trial => trial.Score), Trials[set].Count == 0 ? (double?)null : Best(set).Score);
            improved[set] = best is null || score < best;
            _misses[set] = best is null || score + (leastGain * Math.Abs(score)) < best ? 0 : _misses[set] + 1;
            Trials[set].AddRange(step[set]);
        }

        return improved;
    }

    /// <summary>The best penalty between steps that fall by <paramref name="ratio"/>.</summary>
    public static double Interpolated(List<ScoredCandidate> trials, double ratio) =>
        trials[0].Settings.Penalty!.Value * Math.Pow(ratio, -Lowest([.. trials.Select(trial => trial.Score)]));

    /// <summary>Where a curve is lowest, in steps from its start: the vertex of the parabola through the lowest score and both neighbours.</summary>
    public static double Lowest(double[] scores)
    {
        var at = Array.IndexOf(scores, scores.Min());
        if (at == 0 || at == scores.Length - 1)
        {
            return at;
        }

        var shift = (scores[at - 1] - scores[at + 1]) / (2 * (scores[at - 1] - (2 * scores[at]) + scores[at + 1]));
        return at + (double.IsFinite(shift) ? shift : 0);
    }
}

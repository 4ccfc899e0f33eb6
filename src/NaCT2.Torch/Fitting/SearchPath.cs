namespace NaCT2.Torch.Fitting;

/// <summary>Candidates tried from simple to complex, with early stopping: a data set leaves the path once several steps in a row have not helped it.</summary>
internal sealed class SearchPath
{
    private readonly int _patience;

    // For each data set.
    private readonly int[] _stepsWithoutGain;

    /// <param name="count">The number of data sets.</param>
    /// <param name="patience">How many steps in a row may bring no gain.</param>
    public SearchPath(int count, int patience)
    {
        _patience = patience;
        _stepsWithoutGain = new int[count];
        Trials = new List<ScoredCandidate>[count];
        for (var set = 0; set < count; set++)
        {
            Trials[set] = [];
        }
    }

    /// <summary>[data set][trial].</summary>
    public List<ScoredCandidate>[] Trials { get; }

    /// <summary>Whether any data set is still on the path.</summary>
    public bool AnyOpen => _stepsWithoutGain.Any(steps => steps < _patience);

    /// <summary>The best penalty between trials whose penalties fall, around the best one by <paramref name="ratio"/> from each to the next.</summary>
    public static double Interpolated(List<ScoredCandidate> trials, double ratio)
    {
        double[] scores = [.. trials.Select(trial => trial.Score)];
        var best = Array.IndexOf(scores, scores.Min());
        return trials[best].Settings.Penalty!.Value * Math.Pow(ratio, best - Lowest(scores));
    }

    /// <summary>Where a curve is lowest, in steps from its start: the vertex of the parabola through the lowest score and both neighbours.</summary>
    public static double Lowest(double[] scores)
    {
        var lowest = Array.IndexOf(scores, scores.Min());
        if (lowest == 0 || lowest == scores.Length - 1)
        {
            return lowest;
        }

        var before = scores[lowest - 1];
        var after = scores[lowest + 1];
        var curvature = before - (2 * scores[lowest]) + after;
        var shift = (before - after) / (2 * curvature);
        return double.IsFinite(shift) ? lowest + shift : lowest;
    }

    /// <summary>Whether a data set is still on the path.</summary>
    public bool IsOpen(int set) => _stepsWithoutGain[set] < _patience;

    /// <summary>Gives a data set that has left the path one more step on it.</summary>
    public void Prolong(int set) => _stepsWithoutGain[set] = _patience - 1;

    /// <summary>The first of the lowest scores.</summary>
    public ScoredCandidate Best(int set) => Trials[set].MinBy(trial => trial.Score)!;

    /// <summary>The best candidate, with all that were tried as its tuning curve.</summary>
    public ScoredCandidate Choice(int set) => Best(set).ChosenAmong(Trials[set]);

    /// <summary>Takes one step's trials, and tells which data sets have a new best.</summary>
    /// <param name="step">[data set][trial].</param>
    /// <param name="leastGain">The share by which a score must fall for the step to have helped.</param>
    public bool[] Add(IReadOnlyList<IReadOnlyList<ScoredCandidate>> step, double leastGain = 0)
    {
        var hasNewBest = new bool[Trials.Length];
        for (var set = 0; set < Trials.Length; set++)
        {
            if (!IsOpen(set))
            {
                continue;
            }

            var score = step[set].Min(trial => trial.Score);
            var isFirstStep = Trials[set].Count == 0;
            var hasHelped = isFirstStep || score + (leastGain * Math.Abs(score)) < Best(set).Score;
            hasNewBest[set] = isFirstStep || score < Best(set).Score;
            _stepsWithoutGain[set] = hasHelped ? 0 : _stepsWithoutGain[set] + 1;
            Trials[set].AddRange(step[set]);
        }

        return hasNewBest;
    }
}

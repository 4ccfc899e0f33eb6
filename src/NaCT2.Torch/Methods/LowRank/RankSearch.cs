using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Methods.LowRank;

/// <summary>One data set's trials at one candidate for the ranks.</summary>
/// <param name="Trials">One for each penalty.</param>
/// <param name="IsCutShort">Whether the score was still falling at the last penalty that can be tried.</param>
internal sealed record RankTrials(IReadOnlyList<ScoredCandidate> Trials, bool IsCutShort);

/// <summary>One data set's search through the candidates for the ranks, from low to high.</summary>
/// <remarks>It goes on while ranks gain, and over a plateau for as long as the residuals show that higher ones would.</remarks>
internal sealed class RankSearch
{
    // Among the usual candidates, two in a row may bring no gain.
    private const int Patience = 2;

    // Those beyond them are costly, so each must be earned by a gain of this share.
    private const double ExtendingGain = 0.01;

    // The share of the residuals that higher ranks must explain for a plateau to be crossed.
    private const double LeastLeftover = 0.1;

    private readonly LowRankEstimator _options;
    private readonly Dimensions _size;
    private readonly long[][] _candidates;
    private readonly int _usualCount;
    private readonly List<ScoredCandidate> _trials = [];

    // How many candidates have been tried, and how many of the last brought no gain.
    private int _count;
    private int _ranksWithoutGain;
    private bool _isPenaltyCutShort;
    private bool _isOutOfMemory;

    public RankSearch(LowRankEstimator options, Dimensions size)
    {
        _options = options;
        _size = size;
        _candidates = options.Candidates(size);
        _usualCount = options.UsualCandidates(size).Length;
    }

    public bool IsOpen { get; private set; } = true;

    /// <summary>The first of the lowest scores.</summary>
    public ScoredCandidate Best => _trials.MinBy(trial => trial.Score)!;

    /// <summary>Beyond the usual candidates fits are costly, and the search for the penalty starts near the best so far. Among them this is infinite.</summary>
    public double PenaltyHint => _count < _usualCount ? double.PositiveInfinity : Best.Settings.Penalty!.Value;

    /// <summary>Takes the trials of the next candidate.</summary>
    /// <param name="step">Their scores.</param>
    /// <param name="leftover">Computes the share of the residuals that higher ranks explain.</param>
    public void Add(RankTrials step, Func<double> leftover)
    {
        var scoreBefore = _count == 0 ? double.PositiveInfinity : Best.Score;
        var best = step.Trials.MinBy(trial => trial.Score)!;
        _trials.AddRange(step.Trials);
        _count++;
        _ranksWithoutGain = best.Gains(scoreBefore) ? 0 : _ranksWithoutGain + 1;
        if (ReferenceEquals(best, Best))
        {
            _isPenaltyCutShort = step.IsCutShort;
        }

        IsOpen = _count < _candidates.Length && WantsNext(best, scoreBefore, leftover);
        if (IsOpen && _count >= _usualCount && _options.FootprintAt(_size, _candidates[_count]).Bytes > _size.Budget)
        {
            IsOpen = false;
            _isOutOfMemory = true;
        }
    }

    /// <summary>The estimate with this search as its tuning, and with a warning if it was cut short.</summary>
    public ScaledEstimate RecordedIn(ScaledEstimate estimate) =>
        (estimate with { Choice = Best.ChosenAmong(_trials) })
            .Warn(_isPenaltyCutShort, WarningKind.StoppedEarly, PenaltySearch.CutShortWarning)
            .Warn(
                _isOutOfMemory,
                WarningKind.StoppedEarly,
                "Higher ranks might score better, but the memory budget does not allow them. Raise it, or give the `Ranks`."
            );

    private bool WantsNext(ScoredCandidate best, double scoreBefore, Func<double> leftover)
    {
        if (_count < _usualCount && _ranksWithoutGain < Patience)
        {
            return true;
        }

        // AIC and BIC are infinite for a fit with too many parameters. Without a penalty, one that can follow every sample needs no more either.
        var parameters = _options.Parameters(_candidates[_count - 1], _size.Shape);
        var interpolates = _options.Regularizer == Regularizer.None && parameters >= _size.Samples;
        if (interpolates || double.IsInfinity(best.Score))
        {
            return false;
        }

        return best.Gains(scoreBefore, ExtendingGain) || leftover() >= LeastLeftover;
    }
}

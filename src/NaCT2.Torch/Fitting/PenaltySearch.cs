using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Fitting;

/// <summary>One data set's search for a penalty. It goes down by steps while they gain, and then by strides to the end of the path.</summary>
/// <remarks>
/// A score that has stopped falling may be on a plateau: a signal in a weak direction of X shows only after the strong ones are fitted. So a search
/// ends only where the training samples have no more to give. A stride that shows signs of a valley is taken back and walked in steps. If the first penalty
/// was the best, larger ones are tried last.
/// </remarks>
/// <param name="grid">The steps.</param>
/// <param name="first">The penalty of step 0.</param>
/// <param name="isOfClasses">Whether the outcomes are classes.</param>
/// <param name="hidesNothing">Whether a fit at a penalty, with a training score, is as good as one without any penalty.</param>
internal sealed class PenaltySearch(PenaltyGrid grid, double first, bool isOfClasses, Func<double, double, bool> hidesNothing)
{
    public const string CutShortWarning =
        "The score was still improving at the last penalty that can be tried. If the entries of X are in very different units, add `Scaling = PerEntry`.";

    // A fit is perfect once its score is this share of the first training score: its errors are a ten-millionth of y's spread.
    private const double PerfectShare = 1e-14;

    // With a training deviance this low, classes are separated and a smaller penalty only makes the fit surer.
    // Held-out samples that happen to be on the right side would reward that for ever.
    private const double SeparatedDeviance = 1e-5;

    // A fall from the last score by this share is more than the bumps of an overfitted path.
    private const double SteepFall = 0.05;

    // A stride that lowers the training score by the second share, after one that did by less than the first, may have passed over a valley.
    private const double SlowLearning = 0.1;
    private const double SteepLearning = 0.3;

    // A fit that has nothing left to learn, and scores this many times the best, needs no patience.
    private const double FarBehind = 1.5;

    private readonly SortedList<int, ScoredCandidate> _trials = [];

    // The step that is to be tried, and the last one whose trial was kept.
    private int _step;
    private int _lastKept;

    // No stride starts before this step.
    private int _stridesFrom;
    private double _scoreAtLastGain = double.PositiveInfinity;
    private double? _firstTrainingScore;
    private ScoredCandidate? _perfect;

    // Of the last trial that was kept.
    private double _lastTrainingScore;
    private bool _isOnPlateau;

    public bool IsOpen { get; private set; } = true;

    /// <summary>The one to try next. After the end it stays the last that was tried.</summary>
    public double Penalty => grid.Penalty(first, _step);

    /// <summary>Whether it is larger than all so far.</summary>
    public bool IsRising => _step < 0;

    /// <summary>From the largest penalty to the smallest.</summary>
    public List<ScoredCandidate> Trials => [.. _trials.Values];

    /// <summary>The last perfect trial, or else the largest penalty of those with the lowest score.</summary>
    public ScoredCandidate Best => _perfect ?? _trials.Values.MinBy(trial => trial.Score)!;

    /// <summary>Whether the score was still falling at the end of the grid.</summary>
    public bool IsCutShort { get; private set; }

    /// <summary>Takes the trial of <see cref="Penalty"/>, and tells whether it is kept. If not, the next fit should start where this one did.</summary>
    /// <param name="trial">Its score.</param>
    /// <param name="trainingScore">The same measure on the samples that it was fitted to.</param>
    public bool Add(ScoredCandidate trial, double trainingScore)
    {
        var isPerfect = IsPerfect(trial, trainingScore);
        if (isPerfect || _perfect is not null)
        {
            AddAfterPerfection(trial, isPerfect);
            return true;
        }

        var gains = trial.Gains(_scoreAtLastGain);
        var descends = _step > 0 && Descends(trial);
        var isStride = _step > _lastKept + 1;
        var leavesPlateau = _isOnPlateau && trainingScore < (1 - SteepLearning) * _lastTrainingScore;
        if (isStride && (gains || descends || leavesPlateau))
        {
            _stridesFrom = _step;
            _step = _lastKept + 1;
            return false;
        }

        _trials[_step] = trial;
        _lastKept = _step;
        _isOnPlateau = isStride && trainingScore > (1 - SlowLearning) * _lastTrainingScore;
        _lastTrainingScore = trainingScore;
        if (gains)
        {
            _scoreAtLastGain = trial.Score;
        }

        if (gains || descends)
        {
            _stridesFrom = Math.Max(_stridesFrom, _step + (gains ? grid.Patience : 1));
        }

        var isLastStep = Math.Abs(_step) == grid.LastStep;
        IsCutShort |= gains && isLastStep;
        if (IsRising)
        {
            RiseIf(gains && !isLastStep);
        }
        else if (isLastStep || (isOfClasses && trainingScore <= SeparatedDeviance) || HasNoMoreToGive(trial, trainingScore))
        {
            RiseIf(ReferenceEquals(Best, _trials[0]));
        }
        else
        {
            _step = Math.Min(_step + (_step < _stridesFrom ? 1 : grid.Stride), grid.LastStep);
        }

        return true;
    }

    /// <summary>Ends the search before it has begun, for a data set that takes no part.</summary>
    public void Skip() => IsOpen = false;

    /// <summary>The estimate with this search as its tuning, and with a warning if it was cut short.</summary>
    public ScaledEstimate RecordedIn(ScaledEstimate estimate) =>
        (estimate with { Choice = Best.ChosenAmong(_trials.Values) }).Warn(IsCutShort, WarningKind.StoppedEarly, CutShortWarning);

    /// <summary>Whether a score is well below the last, as on the way from a hump into a valley.</summary>
    private bool Descends(ScoredCandidate trial) => trial.Deviances is not null && trial.Score < (1 - SteepFall) * _trials[_lastKept].Score;

    private void RiseIf(bool mayGain)
    {
        IsOpen = mayGain;
        if (mayGain)
        {
            _step = _trials.Keys[0] - 1;
        }
    }

    private bool IsPerfect(ScoredCandidate trial, double trainingScore)
    {
        _firstTrainingScore ??= trainingScore;
        var deviance = trial.Deviances is null && double.IsFinite(trial.Score) ? trainingScore : trial.Score;
        return deviance <= PerfectShare * _firstTrainingScore;
    }

    /// <summary>The first perfect fit may only just be so, and that to all samples not yet. So one a stride further is taken, if it is perfect too.</summary>
    private void AddAfterPerfection(ScoredCandidate trial, bool isPerfect)
    {
        _trials[_step] = trial;
        IsOpen = _perfect is null;
        if (isPerfect)
        {
            _perfect = trial;
        }

        if (IsOpen)
        {
            _step += grid.Stride;
        }
    }

    private bool HasNoMoreToGive(ScoredCandidate trial, double trainingScore)
    {
        var isHeldOut = Best.Deviances is not null;

        // AIC and BIC are infinite for a fit with too many parameters.
        var isSpent = isHeldOut ? trainingScore <= grid.SpentShare * Best.Score : double.IsInfinity(trial.Score);
        if (_step < _stridesFrom)
        {
            return isSpent && isHeldOut && trial.Score > FarBehind * Best.Score;
        }

        return isSpent || hidesNothing(Penalty, trainingScore);
    }
}

using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Methods.Npls;

/// <summary>The mean squared errors of one data set's folds.</summary>
/// <param name="Training">On their own samples.</param>
/// <param name="HeldOut">On those that they are scored on.</param>
/// <param name="IsExhausted">Whether no fold has any covariance of X and y left.</param>
internal readonly record struct SquaredErrors(double Training, double HeldOut, bool IsExhausted);

/// <summary>One data set's search for the number of components.</summary>
/// <remarks>
/// A score that has stopped falling may be on a plateau: each strong pattern of X takes a component before a weak one can show. So the search
/// ends only where the training samples have no more to give.
/// </remarks>
/// <param name="dataset">The data set.</param>
/// <param name="given">A number that is given is the only candidate. It is scored for its calibration.</param>
internal sealed class ComponentSearch(PlannedDataset dataset, int? given)
{
    // The held-out error of PLS is not smooth in the components, and often falls again after a few that did nothing.
    private const int Patience = 6;

    // Where there are too many entries to look for a leftover signal, and too many samples for a fit ever to be spent.
    private const int BlindPatience = 30;

    // Among many components one more hardly matters, so each candidate has a twentieth more than the last.
    private const int ComponentsPerSkip = 20;

    // A smaller share of the residuals is not worth more components.
    private const double LeastLeftover = 0.02;

    private readonly List<ScoredCandidate> _trials = [];
    private int _trialsWithoutGain;
    private double _scoreAtLastGain = double.PositiveInfinity;
    private double _leastHeldOutError = double.PositiveInfinity;
    private bool _isCutShort;

    public bool IsOpen { get; private set; } = true;

    /// <summary>The number of components to score next.</summary>
    public int Next { get; private set; } = given ?? 1;

    /// <summary>The first of the lowest scores.</summary>
    public ScoredCandidate Best => _trials.MinBy(trial => trial.Score)!;

    /// <summary>Takes the trial of <see cref="Next"/>.</summary>
    /// <param name="trial">Its score.</param>
    /// <param name="errors">Those of its folds.</param>
    /// <param name="leftover">Computes the share of their residuals that X explains.</param>
    public void Add(ScoredCandidate trial, SquaredErrors errors, Func<double> leftover)
    {
        _trials.Add(trial);
        _leastHeldOutError = Math.Min(_leastHeldOutError, errors.HeldOut);
        _trialsWithoutGain++;
        if (trial.Gains(_scoreAtLastGain))
        {
            _scoreAtLastGain = trial.Score;
            _trialsWithoutGain = 0;
        }

        // Once the scores span all entries, each component completes the least squares of one output.
        var size = dataset.Size;
        var completeCount = size.Entries + size.Outputs - 1;
        if (given is not null || errors.IsExhausted || Next == completeCount || HasEnded(trial, errors, leftover))
        {
            IsOpen = false;
            return;
        }

        var next = (int)Math.Min(Next + Math.Max(1, Next / ComponentsPerSkip), Math.Min(completeCount, size.Samples));
        IsOpen = next > Next && NplsFit.Bytes(size, next) <= size.Budget;
        _isCutShort = !IsOpen && _trialsWithoutGain == 0;
        Next = next;
    }

    /// <summary>The estimate with this search as its tuning, and with a warning if it was cut short.</summary>
    public ScaledEstimate RecordedIn(ScaledEstimate estimate) =>
        (estimate with { Choice = Best.ChosenAmong(_trials) }).Warn(
            _isCutShort,
            WarningKind.StoppedEarly,
            "The score was still improving at the most components that the samples and the memory allow. Raise the memory budget, or use the ridge."
        );

    private bool HasEnded(ScoredCandidate trial, SquaredErrors errors, Func<double> leftover)
    {
        if (_trialsWithoutGain < Patience)
        {
            return false;
        }

        // AIC and BIC are infinite for a fit with too many parameters.
        var size = dataset.Size;
        if (!size.HasFolds && double.IsInfinity(trial.Score))
        {
            return true;
        }

        if (LeftoverSignal.Suits(size))
        {
            return leftover() < LeastLeftover;
        }

        var isTall = 2 * size.Entries < size.Samples;
        return errors.Training <= PenaltyGrid.UsualSpentShare * _leastHeldOutError || (isTall && _trialsWithoutGain >= BlindPatience);
    }
}

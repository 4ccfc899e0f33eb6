namespace NaCT2.Torch.Ridge;

/// <summary>How a fit's penalty moves from one Newton step to the next. Far from the current one a step's held-out loss is only a guess.</summary>
/// <param name="Ratio">Of each penalty that a step tries to the next. It shrinks when the walk turns back, so that it cannot go to and fro.</param>
/// <param name="Direction">The sign of the last change.</param>
/// <param name="IsSettled">Whether the penalty now stays as it is.</param>
internal sealed record PenaltyWalk(double Ratio, int Direction, bool IsSettled)
{
    private const double FirstRatio = 3;
    private const int PenaltiesOnEachSide = 3;

    // The held-out loss hardly changes within this factor of its best penalty.
    private const double SteadyFactor = 2;

    public static PenaltyWalk Start { get; } = new(FirstRatio, Direction: 0, IsSettled: false);

    /// <summary>The penalties that the next step tries. One at either end is passed in the step after it.</summary>
    public RidgeGrid Around(double penalty) => new(penalty * Math.Pow(Ratio, PenaltiesOnEachSide), Ratio, (2 * PenaltiesOnEachSide) + 1);

    /// <summary>The walk after a step.</summary>
    /// <param name="change">The factor by which the step changed the penalty.</param>
    /// <param name="isNearMinimum">Whether the fit is near enough to its minimum for that choice to be trusted.</param>
    public PenaltyWalk After(double change, bool isNearMinimum)
    {
        var logChange = Math.Log(change);
        if (IsSettled || Math.Abs(logChange) < Math.Log(SteadyFactor))
        {
            return this with { IsSettled = IsSettled || isNearMinimum };
        }

        // After a turn, the next step can go back at most half of the way.
        var direction = Math.Sign(logChange);
        var halfWay = Math.Exp(Math.Abs(logChange) / (2 * PenaltiesOnEachSide));
        return this with { Direction = direction, Ratio = direction == -Direction ? halfWay : Ratio };
    }
}

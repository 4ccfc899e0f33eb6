using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Ridge;

/// <summary>A fit between two Newton steps.</summary>
/// <param name="Fit">Where it stands.</param>
/// <param name="Walk">How its penalty is tuned, or null if that is given.</param>
/// <param name="Objective">The mean of its members' objectives, for each unit of weight.</param>
/// <param name="FirstObjective">The same before the first step.</param>
internal sealed record NewtonState(TrialFit Fit, PenaltyWalk? Walk, double Objective, double FirstObjective)
{
    // Where training classes separate, each step can promise a gain from a smaller penalty while the held-out score only rises.
    private const double FarBehind = 2;

    /// <summary>The best held-out score that the last step offered, if it tuned the penalty.</summary>
    public double Score { get; init; } = double.PositiveInfinity;

    /// <summary>The best that any step has offered.</summary>
    public double LowestScore { get; init; } = double.PositiveInfinity;

    /// <summary>Whether it needs another step. One that has fallen far behind its own best is given up, unconverged.</summary>
    public bool IsOpen => Fit.Ending == RidgeEnding.Unconverged && Score <= FarBehind * LowestScore;
}

/// <summary>Minimizes deviance / (2·Σw) + λ·BᵀΣ⁻¹B / 2 in the true family, by Newton's method with a line search. <see cref="LanczosRounds"/> solves each step.</summary>
internal sealed class NewtonSolver
{
    private const int MostSteps = 60;

    // A tuned fit ends with the step that gains less than this share of the objective. Newton's method leaves about its square.
    private const double TunedTolerance = 1e-2;

    // A step that gains more than this share started too far from the minimum to judge the penalty.
    private const double NearMinimum = 0.2;

    // A last step that moves some η by more than this is no polish: the minimum lies at infinity.
    private const double RunawayEtaChange = 0.1;

    // What rounding may add to an objective, as a share of it.
    private const double SingleRounding = 1e-6;
    private const double DoubleRounding = 1e-13;

    private readonly RidgeContext _context;
    private readonly double _tolerance;

    private NewtonSolver(RidgeContext context, double tolerance)
    {
        _context = context;
        _tolerance = tolerance;
    }

    private double Rounding => _context.X.Type == float32 ? SingleRounding : DoubleRounding;

    /// <summary>Goes on from fits by least squares, and tunes their penalties anew.</summary>
    public static TrialFit[] Tune(RidgeContext context, IReadOnlyList<TrialFit> starts) =>
        starts.Count == 0 ? [] : new NewtonSolver(context, TunedTolerance).Run(starts, PenaltyWalk.Start);

    /// <summary>The minimum at given penalties, from the fits without X.</summary>
    /// <param name="context">The data sets.</param>
    /// <param name="trials">The priors.</param>
    /// <param name="penalty">A trial's penalty.</param>
    /// <param name="tolerance">A fit ends with the step that lowers its objective by less than this share.</param>
    public static TrialFit[] Solve(RidgeContext context, Trial[] trials, Func<Trial, double> penalty, double tolerance)
    {
        var members = context.Members;
        var sets = context.SetsOf(trials);
        var zero = zeros([trials.Length * members.MembersPerSet, context.Batch.Size.Outputs * context.X.Entries], float64, sets.device);
        var withoutX = new MemberFits(zero, zero, members.NullTerms(sets), members.NullEta(sets)).Split(members.MembersPerSet);
        TrialFit[] starts = [.. trials.Zip(withoutX, (trial, fits) => new TrialFit(trial, fits, penalty(trial), RidgeEnding.Unconverged))];
        return new NewtonSolver(context, tolerance).Run(starts, walk: null);
    }

    private TrialFit[] Run(IReadOnlyList<TrialFit> starts, PenaltyWalk? walk)
    {
        using var scope = NewDisposeScope();
        var unconverged = starts.Select(fit => fit with { Ending = RidgeEnding.Unconverged });
        NewtonState[] states = [.. unconverged.Zip(Losses(starts), (fit, loss) => new NewtonState(fit, walk, loss, loss))];
        int[] open = [.. Enumerable.Range(0, states.Length)];
        for (var step = 0; step < MostSteps && open.Length > 0; step++)
        {
            var current = Array.ConvertAll(open, place => states[place]);
            var next = _context.InPieces(current, state => state.Fit.Trial, Step, state => state.Fit.Members.Tensors);
            foreach (var (place, state) in open.Zip(next))
            {
                states[place] = state;
            }

            scope.KeepOnly(states.SelectMany(state => state.Fit.Members.Tensors));
            open = Array.FindAll(open, place => states[place].IsOpen);
        }

        scope.MoveToOuter(states.SelectMany(state => state.Fit.Members.Tensors));
        return Array.ConvertAll(states, state => state.Fit);
    }

    /// <summary>The mean loss of each fit's members, for each unit of weight.</summary>
    private double[] Losses(IReadOnlyList<TrialFit> fits)
    {
        using var scope = NewDisposeScope();
        var outcomes = _context.Members.TrainingOf(_context.SetsOf(fits.Select(fit => fit.Trial)));
        var losses = outcomes.Loss(cat([.. fits.Select(fit => fit.Members.Eta)], 0)) / outcomes.TotalWeight.squeeze(1);
        return losses.view(fits.Count, -1).mean([1]).Read();
    }

    private NewtonState[] Step(NewtonState[] states)
    {
        var members = _context.Members.MembersPerSet;
        var tunes = states[0].Walk is not null;
        NewtonProblem problem = tunes ? new TuningStep(_context, states) : new GivenStep(_context, states, _tolerance);
        var (solutions, verdicts) = LanczosRounds.Solve(problem, _context.Room, _context.Batch.Cancellation);
        double[] penalties = [.. states.Zip(verdicts, (state, verdict) => tunes ? verdict.Penalty : state.Fit.Penalty)];
        var line = new NewtonLine(problem, problem.Change(solutions), _context, penalties);
        var moves = line.Search(Rounding);
        var fits = line.At(Array.ConvertAll(moves, move => move.Length)).Split(members);

        var next = new NewtonState[states.Length];
        foreach (var (trial, own) in moves.Chunk(members).Index())
        {
            var moved = states[trial].Fit with { Members = fits[trial], Penalty = penalties[trial] };
            next[trial] = After(states[trial], moved, own, verdicts[trial]);
        }

        return next;
    }

    private NewtonState After(NewtonState before, TrialFit fit, NewtonMove[] moves, Verdict verdict)
    {
        // A perfect fit drives the objective to zero, where a relative tolerance alone would never be met.
        var isQuadratic = _context.Batch.Likelihood.IsQuadratic;
        var rounding = before.FirstObjective * Rounding * (isQuadratic ? Rounding : TunedTolerance);
        bool GainsLessThan(double share) => moves.All(move => move.Gain <= (share * move.Objective) + rounding);

        var walk = before.Walk?.After(fit.Penalty / before.Fit.Penalty, GainsLessThan(NearMinimum));
        if (walk?.IsSettled != false && verdict.Standing == Standing.Solved && GainsLessThan(_tolerance))
        {
            var runsAway = fit.Penalty == 0 && !isQuadratic && moves.Any(move => move.LargestEtaChange > RunawayEtaChange);
            fit = fit with { Ending = runsAway ? RidgeEnding.Diverging : RidgeEnding.Converged };
        }

        return before with
        {
            Fit = fit,
            Walk = walk,
            Objective = moves.Average(move => move.Objective),
            Score = verdict.Loss,
            LowestScore = Math.Min(before.LowestScore, verdict.Loss),
        };
    }
}

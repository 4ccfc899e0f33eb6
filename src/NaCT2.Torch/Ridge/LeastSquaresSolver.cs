using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Ridge;

/// <summary>Fits and tunes the ridge under any priors by least squares, and takes the fits to the family's scale.</summary>
/// <remarks>Its tensors belong to the scope in which it is made.</remarks>
/// <param name="context">The data sets, which must have folds.</param>
/// <param name="shared">What they have in common, if their folds are the same.</param>
internal sealed class LeastSquaresSolver(RidgeContext context, SharedFolds? shared)
{
    // The ridge on the calibration slope, for each unit of dispersion. Without it a fit to noise is stretched without end.
    private const double SlopeRidge = 0.5;

    public RidgeContext Context => context;

    public SharedFolds? Shared => shared;

    public FoldRows Rows { get; } = new(context.Batch, context.Members.MembersPerSet);

    public WorkingResponse Response { get; } = new(context.Members);

    /// <summary>Whether a penalty's gain counts less one standard error.</summary>
    public bool IsCautious { get; init; } = true;

    /// <summary>The trials' fits, less those that were abandoned.</summary>
    public TrialFit[] Tune(IEnumerable<Trial> trials)
    {
        TrialFit?[] Fit(IEnumerable<Trial> some) => context.InPieces([.. some], trial => trial, TunePiece, fit => fit?.Members.Tensors ?? []);
        return [.. trials.GroupBy(IsDecomposed).SelectMany(Fit).OfType<TrialFit>()];
    }

    private bool IsDecomposed(Trial trial) => shared?.Decomposes(trial.Covariance) == true;

    private TrialFit?[] TunePiece(Trial[] trials)
    {
        var problem = new LeastSquaresProblem(this, trials);
        var solutions = IsDecomposed(trials[0])
            ? Decompose(problem, trials)
            : LanczosRounds.Solve(problem, context.Room, context.Batch.Cancellation);
        var members = Fits(problem, context.SetsOf(trials), solutions.Duals).Split(context.Members.MembersPerSet);

        var fits = new TrialFit?[trials.Length];
        foreach (var (place, verdict) in solutions.Verdicts.Index().Where(pair => pair.Item.Standing != Standing.Abandoned))
        {
            var penalty = verdict.Penalty * Response.Curvatures[trials[place].Set];
            var ending = verdict.Standing == Standing.Solved ? RidgeEnding.Converged : RidgeEnding.Unconverged;
            fits[place] = new TrialFit(trials[place], members[place], penalty, ending) { WorkingLoss = verdict.Loss };
        }

        return fits;
    }

    /// <summary>Each run of trials with one prior takes one decomposition.</summary>
    private RidgeSolutions Decompose(LeastSquaresProblem all, Trial[] trials)
    {
        List<Tensor> duals = [];
        List<Verdict> verdicts = [];
        while (verdicts.Count < trials.Length)
        {
            context.Batch.Cancellation.ThrowIfCancellationRequested();
            using var scope = NewDisposeScope();
            var prior = trials[verdicts.Count].Covariance;
            Trial[] run = [.. trials.Skip(verdicts.Count).TakeWhile(trial => ReferenceEquals(trial.Covariance, prior))];
            var problem = run.Length == trials.Length ? all : new LeastSquaresProblem(this, run);
            var solutions = problem.SolveBy(shared!.BasisOf(prior));
            duals.Add(scope.MoveToOuter(solutions.Duals));
            verdicts.AddRange(solutions.Verdicts);
        }

        return new RidgeSolutions(cat(duals, 0), [.. verdicts]);
    }

    /// <summary>The fits that have the given dual vectors, on the scale of η.</summary>
    private MemberFits Fits(LeastSquaresProblem problem, Tensor sets, Tensor unitDuals)
    {
        var members = context.Members;
        var outputs = context.Batch.Size.Outputs;
        var design = members.Fixed(sets);
        var duals = unitDuals * Response.Scales(sets);
        var coefficients = problem.Kernel.Coefficients(duals);
        var terms = context.X.Terms(coefficients);

        // The fixed terms take back what they explain of X's term. An intercept that only least squares has is dropped.
        var takenBack = problem.Hessian.FixedStep(problem.Hessian.WeighPlainly(terms.unflatten(1, outputs, -1)));
        var fixedSteps = takenBack.narrow(2, 0, design.Features.size(1)).flatten(1);
        var steps = new MemberFits(duals, coefficients, fixedSteps, terms.Plus(design.Predict(fixedSteps)));
        var nullEta = members.NullEta(sets);
        if (!context.Batch.Likelihood.IsQuadratic)
        {
            steps = Calibrated(steps, sets, nullEta);
        }

        return steps with { FixedTerms = steps.FixedTerms.Plus(members.NullTerms(sets)), Eta = steps.Eta.Plus(nullEta) };
    }

    /// <summary>Stretches the steps from the fits without X, and shifts their fixed terms, to fit the held-out samples in the true family.</summary>
    /// <remarks>Smoothed labels hold the slope back, where held-out classes that happen to separate would drive it up without end.</remarks>
    private MemberFits Calibrated(MemberFits steps, Tensor sets, Tensor nullEta)
    {
        var members = context.Members;
        var design = members.Fixed(sets);
        var calibration = Calibration.Fit(
            members.ScoredOf(sets).Smoothed(),
            design,
            members.Pooled(sets, nullEta),
            members.Pooled(sets, steps.Eta),
            Response.Dispersions(sets).Times(SlopeRidge)
        );
        var slopes = calibration.Slopes.AtLeast(0).repeat_interleave(members.MembersPerSet, 0);
        var shifts = calibration.Shifts.repeat_interleave(members.MembersPerSet, 0);
        return new MemberFits(
            steps.Duals * slopes,
            steps.Coefficients * slopes,
            shifts.PlusProduct(steps.FixedTerms, slopes),
            design.Predict(shifts).PlusProduct(steps.Eta, slopes)
        );
    }
}

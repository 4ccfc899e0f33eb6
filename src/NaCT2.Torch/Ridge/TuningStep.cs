using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Ridge;

/// <summary>A Newton step that also chooses the penalty. Its unknown is the new B itself, so that one basis gives it at every penalty.</summary>
/// <remarks>At the current penalty that path touches the path of converged fits, so a penalty that the step leaves in place is the best for those too.</remarks>
internal sealed class TuningStep(RidgeContext context, NewtonState[] states) : NewtonProblem(context, states, context.X.IsWide)
{
    // This share of the objective may be left unsolved: at the chosen penalty, and at the next smaller one, which only brackets it.
    // Any more would hide the gain of a step down a long, gentle slope, as on an ill-conditioned X.
    private const double Tolerance = 1e-2;
    private const double BracketTolerance = 2e-2;

    // A third of the penalty must save so many samples' worth of held-out deviance. Otherwise classes that separate would pay for any confidence.
    private const double SamplesSavedByThird = 0.5;

    // A gain below this share of the deviance without X is rounding.
    private const double Rounding = 1e-15;

    private Tensor? _etaWithoutX;
    private WeightedOutcomes? _scored;

    private ReferenceFolds Members => Context.Members;

    public override Tensor Descent() => Lift(Hessian.WeighPlainly(Term.unsqueeze(1)) - Slope);

    public override Tensor Change(Tensor solutions) => solutions - Current.Duals;

    public override IRidgeProblem Only(int[] trials) => new TuningStep(Context, Array.ConvertAll(trials, trial => States[trial]));

    public override Verdict[] Judge(Lanczos basis, bool isLastRound)
    {
        var grids = Array.ConvertAll(States, state => state.Walk!.Around(state.Fit.Penalty));
        var scores = HeldOutScores(basis, grids);
        var verdicts = new Verdict[Trials];
        foreach (var (trial, members) in basis.Members.Chunk(Members.MembersPerSet).Index())
        {
            var state = States[trial];
            var penalty = state.Walk!.IsSettled ? state.Fit.Penalty : BestPenalty(state.Fit.Trial.Set, grids[trial], scores[trial]);
            var scale = Math.Min(state.Objective, scores[trial].Min() / 2);
            bool IsSolved(double at, double tolerance) => members.Average(member => member.Progress(at).Remaining) <= tolerance * scale;

            var isSolved = IsSolved(penalty, Tolerance) && IsSolved(penalty / grids[trial].Ratio, BracketTolerance);
            verdicts[trial] = new Verdict(penalty, isSolved ? Standing.Solved : Standing.Open, scores[trial].Min());
        }

        return verdicts;
    }

    private double BestPenalty(int set, RidgeGrid grid, double[] scores)
    {
        var ofThird = (SamplesSavedByThird * Members.DevianceOfOneSample(set, scores.Min())) + (Rounding * Members.WithoutX[set].Score);
        var ofStep = ofThird * Math.Log(grid.Ratio, 3);
        return grid.Best(scores.Select((score, step) => score + (step * ofStep)));
    }

    /// <summary>The mean held-out score after the step, [trial][penalty].</summary>
    private double[][] HeldOutScores(Lanczos basis, RidgeGrid[] grids)
    {
        var count = grids[0].Count;
        _scored ??= Members.ScoredOf(Sets).Repeat(count);
        _etaWithoutX ??= Current.Eta.unsqueeze(1).Plus(Design.Predict(Hessian.FixedStep(Slope))) - Hessian.Residualize(Term.unsqueeze(1));

        using var scope = NewDisposeScope();
        var terms = Kernel.Predict(basis.ImagesAt(Members.ForMembers(grids.Select(grid => grid.Values))));
        var eta = Members.HeldOut(Sets, Hessian.Residualize(terms.to(float64)).Plus(_etaWithoutX)).flatten(0, 1);
        var means = (_scored.Scores(eta) * _scored.Weights).sum(1, keepdim: true) / _scored.TotalWeight;
        return means.FiniteOr(1e300).view(Trials, count).ReadRows();
    }
}

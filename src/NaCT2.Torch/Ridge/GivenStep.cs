using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Ridge;

/// <summary>A Newton step at a given penalty. Its unknown is the change in B, so that each step mends what the last left unsolved.</summary>
/// <remarks>Dual vectors with a value for each sample would cost half of the digits.</remarks>
/// <param name="context">The data sets.</param>
/// <param name="states">The fits.</param>
/// <param name="tolerance">The share of the objective by which the last step lowers it.</param>
internal sealed class GivenStep(RidgeContext context, NewtonState[] states, double tolerance) : NewtonProblem(context, states, isInSamples: false)
{
    // A step may leave this share of its gain, or of its gradient, to the next.
    private const double ShareLeft = 1e-3;

    // Without a penalty the step is damped by this share of the largest eigenvalue, which moves no minimum.
    private const double LeastDamping = 1e-13;

    public override Tensor Descent()
    {
        var penalties = Context.ColumnOf(States.Select(state => state.Fit.Penalty));
        return Lift(Slope.neg()) - (Current.Duals * penalties).unsqueeze(1);
    }

    public override Tensor Change(Tensor solutions) => solutions;

    public override IRidgeProblem Only(int[] trials) => new GivenStep(Context, Array.ConvertAll(trials, trial => States[trial]), tolerance);

    public override Verdict[] Judge(Lanczos basis, bool isLastRound) =>
        [.. States.Zip(basis.Members.Chunk(Context.Members.MembersPerSet), Judge)];

    private Verdict Judge(NewtonState state, Tridiagonal[] members)
    {
        var damped = Math.Max(state.Fit.Penalty, LeastDamping * members.Max(member => member.LargestEigenvalue));
        var negligible = ShareLeft * ShareLeft * tolerance * state.Objective;
        bool IsSolved(RidgeProgress progress) =>
            progress.Remaining <= Math.Max(negligible, ShareLeft * progress.Decrease) || progress.Residual <= ShareLeft;

        return new Verdict(damped, members.All(member => IsSolved(member.Progress(damped))) ? Standing.Solved : Standing.Open);
    }
}

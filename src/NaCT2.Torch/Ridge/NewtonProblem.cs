using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Ridge;

/// <summary>The quadratic model of some fits' losses in their true family, whose minimum is the next Newton step.</summary>
internal abstract class NewtonProblem : IRidgeProblem
{
    /// <param name="context">The data sets.</param>
    /// <param name="states">The fits.</param>
    /// <param name="isInSamples">Whether their dual vectors have a value for each sample.</param>
    protected NewtonProblem(RidgeContext context, NewtonState[] states, bool isInSamples)
    {
        Trial[] trials = [.. states.Select(state => state.Fit.Trial)];
        Context = context;
        States = states;
        Sets = context.SetsOf(trials);
        Current = MemberFits.Join([.. states.Select(state => state.Fit.Members)]);
        Outcomes = context.Members.TrainingOf(Sets);
        Design = context.Members.Fixed(Sets);
        Term = Current.Eta - Outcomes.WithOffset(Design.Predict(Current.FixedTerms));
        Kernel = new Kernel(context.X, Array.ConvertAll(trials, trial => trial.Covariance), isInSamples);

        var (slope, curvature) = Outcomes.Derivatives(Current.Eta);
        Slope = slope.unsqueeze(1);
        Hessian = new ProfiledHessian(Outcomes, curvature, Design);
        System = Kernel.Under(Hessian);
    }

    public int Trials => States.Length;

    public IRidgeSystem System { get; }

    public MemberFits Current { get; }

    /// <summary>X's own term of the current η, [members, rows].</summary>
    public Tensor Term { get; }

    /// <summary>The loss's slope in η, [members, 1, rows].</summary>
    public Tensor Slope { get; }

    public WeightedOutcomes Outcomes { get; }

    public FixedDesign Design { get; }

    public Kernel Kernel { get; }

    public ProfiledHessian Hessian { get; }

    protected RidgeContext Context { get; }

    protected NewtonState[] States { get; }

    /// <summary>Each trial's data set.</summary>
    protected Tensor Sets { get; }

    public abstract Tensor Descent();

    public abstract Verdict[] Judge(Lanczos basis, bool isLastRound);

    public abstract IRidgeProblem Only(int[] trials);

    /// <summary>The step of the dual vectors, from the solutions of this problem.</summary>
    public abstract Tensor Change(Tensor solutions);

    /// <summary>The dual vectors of the gradient that slopes in η give B, for each unit of weight and with the fixed terms at their best.</summary>
    protected Tensor Lift(Tensor slopes)
    {
        var residuals = Hessian.Project(slopes) / Outcomes.TotalWeight.unsqueeze(2);

        // The units of y could overflow float32.
        var sizes = residuals.Magnitude().amax([2], keepdim: true);
        return Kernel.Lift((residuals / sizes).FiniteOr(0).to(Kernel.Type)) * sizes;
    }
}

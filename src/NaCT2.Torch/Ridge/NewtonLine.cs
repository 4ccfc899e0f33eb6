using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Ridge;

/// <summary>One member's move along its Newton step. Objectives are for each unit of weight.</summary>
/// <param name="Length">The share of the step that it takes.</param>
/// <param name="Objective">Where it ends, or after a shortened step where it began.</param>
/// <param name="Gain">By how much the quadratic model says that the whole step lowers it.</param>
/// <param name="LargestEtaChange">In the whole step, among the training samples.</param>
internal readonly record struct NewtonMove(double Length, double Objective, double Gain, double LargestEtaChange);

/// <summary>The fits along a Newton step. Its tensors belong to the scope in which it is made.</summary>
internal sealed class NewtonLine
{
    private readonly NewtonProblem _problem;
    private readonly MemberFits _step;

    // The penalty at a length t is constant + t·linear + t²·quadratic. Each is [members, 1].
    private readonly Tensor _constant;
    private readonly Tensor _linear;
    private readonly Tensor _quadratic;

    /// <param name="problem">The fits and their quadratic model.</param>
    /// <param name="duals">The step of B, [members, width].</param>
    /// <param name="context">X.</param>
    /// <param name="penalties">Each trial's.</param>
    public NewtonLine(NewtonProblem problem, Tensor duals, RidgeContext context, double[] penalties)
    {
        _problem = problem;
        var coefficients = problem.Kernel.Coefficients(duals);
        var term = context.X.Terms(coefficients);
        var fixedTerms = problem.Hessian.FixedStep(problem.Slope.Plus(problem.Hessian.WeighPlainly(term.unsqueeze(1)))).squeeze(1);
        _step = new MemberFits(duals, coefficients, fixedTerms, term.Plus(problem.Design.Predict(fixedTerms)));

        var current = problem.Current;
        var images = problem.Kernel.IsInSamples ? stack([problem.Term, term], 2) : stack([current.Coefficients, coefficients], 2);
        var products = stack([current.Duals, duals], 1).bmm(images).flatten(1) * context.ColumnOf(penalties.Select(penalty => penalty / 2));
        _constant = products.narrow(1, 0, 1);
        _linear = products.narrow(1, 1, 1).Plus(products.narrow(1, 2, 1));
        _quadratic = products.narrow(1, 3, 1);
    }

    /// <summary>Halves each member's step until it does not raise the objective by more than the share <paramref name="rounding"/>.</summary>
    public NewtonMove[] Search(double rounding)
    {
        using var scope = NewDisposeScope();
        var outcomes = _problem.Outcomes;
        var start = Objective(zeros_like(_constant));
        var end = Objective(ones_like(_constant));

        // The model's minimum is half as far down as its slope at the start says.
        var slope = (_problem.Slope.squeeze(1) * _step.Eta).sum(1, keepdim: true) / outcomes.TotalWeight;
        var gain = slope.Plus(_linear).Times(-0.5).squeeze(1);
        var largestChange = (_step.Eta.Magnitude() * outcomes.RowWeights.sign()).amax(1);
        var saturated = outcomes.SaturatedLoss.Magnitude() / outcomes.TotalWeight.squeeze(1);
        var read = stack([start, end, gain, largestChange, saturated]).ReadRows();

        // A deviance is a difference, and has the rounding of its larger terms.
        double[] limits = [.. read[0].Zip(read[4], (value, size) => value + (rounding * Math.Abs(value)) + (1e-14 * size))];
        var lengths = LineSearch.Lengths(Objective, limits, read[1], outcomes.Device);
        var moves = new NewtonMove[lengths.Length];
        for (var member = 0; member < moves.Length; member++)
        {
            var objective = Math.Max(read[lengths[member] == 1 ? 1 : 0][member], 0);
            moves[member] = new NewtonMove(lengths[member], objective, read[2][member], read[3][member]);
        }

        return moves;
    }

    /// <summary>The fits at each member's length.</summary>
    public MemberFits At(double[] lengths)
    {
        var column = Host.Column(lengths, _constant.device);
        var current = _problem.Current;
        return new MemberFits(
            current.Duals.PlusProduct(_step.Duals, column),
            current.Coefficients.PlusProduct(_step.Coefficients, column),
            current.FixedTerms.PlusProduct(_step.FixedTerms, column),
            current.Eta.PlusProduct(_step.Eta, column)
        );
    }

    private Tensor Objective(Tensor lengths)
    {
        var outcomes = _problem.Outcomes;
        var loss = outcomes.Loss(_problem.Current.Eta.PlusProduct(_step.Eta, lengths)).unsqueeze(1) / outcomes.TotalWeight;
        return loss.Plus(_constant).AddProduct(_linear.PlusProduct(_quadratic, lengths), lengths).squeeze(1);
    }
}

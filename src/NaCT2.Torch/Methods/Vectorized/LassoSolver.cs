using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Vectorized;

/// <summary>One point of a <see cref="LassoPath"/>: an elastic net, or SCAD or MCP as a series of weighted lassos.</summary>
/// <param name="lassoShare">α of the elastic net.</param>
/// <param name="concave">SCAD or MCP, in its place.</param>
/// <param name="coefficientUnits">For each data set, what those multiply a coefficient by before they compare it with γλ.</param>
/// <param name="classDescent">For several classes, the coordinate descent that brings a fit near its minimum.</param>
/// <param name="cancellation">Stops the fit.</param>
internal sealed class LassoSolver(
    double lassoShare,
    ConcavePenalty? concave,
    double[] coefficientUnits,
    ClassDescent? classDescent,
    CancellationToken cancellation
)
{
    // A fit on the path is only scored, or is the start of the next, which goes on where it has left off.
    private static readonly Accuracy Rough = new(IrlsTolerance: 1e-5, WeightTolerance: 0.1, MaxRounds: 3);
    private static readonly Accuracy Exact = new(IrlsOptions.Exact, WeightTolerance: 1e-9, MaxRounds: 2000);

    /// <summary>Moves <paramref name="coefficients"/> to the fit at each member's penalty, and tells how each ended.</summary>
    /// <param name="problem">The data sets, or the same number of folds of each.</param>
    /// <param name="coefficients">[batch, entries + fixed terms].</param>
    /// <param name="penalties">λ of each member.</param>
    /// <param name="isExact">Whether this is a final fit, and not one on the way.</param>
    public IrlsEnding[] Solve(DenseProblem problem, Tensor coefficients, double[] penalties, bool isExact)
    {
        using var scope = NewDisposeScope();
        var weight = Host.Column(penalties, problem.Device) * problem.Outcomes.TotalWeight;
        if (concave is null)
        {
            return SolveElasticNet(problem, coefficients, weight.Times(lassoShare), weight.Times(1 - lassoShare), isExact);
        }

        var membersPerSet = penalties.Length / coefficientUnits.Length;
        var perPenalty = penalties.Select((penalty, member) => coefficientUnits[member / membersPerSet] / Math.Max(penalty, 1e-300));
        return SolveConcave(problem, coefficients, weight, Host.Column(perPenalty, problem.Device), isExact);
    }

    /// <summary>The local linear approximation: each round is a lasso whose weights are the penalty's slopes at the last round's B.</summary>
    /// <param name="problem">The data.</param>
    /// <param name="coefficients">[batch, entries + fixed terms], which is overwritten.</param>
    /// <param name="weight">λ times the total sample weight, [batch, 1].</param>
    /// <param name="toPenaltyUnits">What takes a coefficient to units of λ, [batch, 1].</param>
    /// <param name="isExact">Whether this is a final fit.</param>
    private IrlsEnding[] SolveConcave(DenseProblem problem, Tensor coefficients, Tensor weight, Tensor toPenaltyUnits, bool isExact)
    {
        Tensor Slopes() => concave!.Slopes(coefficients.narrow(1, 0, problem.Entries).Magnitude() * toPenaltyUnits);

        var accuracy = isExact ? Exact : Rough;
        var keepsZeros = false;
        for (var round = 1; ; round++)
        {
            using var scope = NewDisposeScope();
            var slopes = Slopes();
            var endings = SolveElasticNet(problem, coefficients, weight * slopes, zeros_like(weight), isExact, keepsZeros);
            var changes = (Slopes() - slopes).Magnitude().amax(1).Read();
            var isSettled = true;
            for (var member = 0; member < endings.Length; member++)
            {
                if (changes[member] > accuracy.WeightTolerance && !endings[member].IsDiverging)
                {
                    endings[member] = endings[member] with { IsUnconverged = true };
                    isSettled = false;
                }
            }

            // The weights settle on the entries that are not 0. An exact fit ends with a round in which the others may enter too.
            var needsOpenRound = isExact && keepsZeros;
            if ((isSettled && !needsOpenRound) || round == accuracy.MaxRounds)
            {
                return endings;
            }

            keepsZeros = !isSettled;
        }
    }

    /// <param name="problem">The data.</param>
    /// <param name="coefficients">[batch, entries + fixed terms], which is overwritten.</param>
    /// <param name="lasso">The weight on |B|, [batch, 1 or entries].</param>
    /// <param name="ridge">The weight on ‖B‖² / 2, [batch, 1].</param>
    /// <param name="isExact">Whether this is a final fit.</param>
    /// <param name="keepsZeros">Whether entries that are 0 in all members may stay so, which saves passes over X.</param>
    private IrlsEnding[] SolveElasticNet(
        DenseProblem problem,
        Tensor coefficients,
        Tensor lasso,
        Tensor ridge,
        bool isExact,
        bool keepsZeros = false
    )
    {
        if (classDescent is not null)
        {
            coefficients.copy_(classDescent.Solve(problem.Outcomes, lasso.expand(-1, problem.Entries), ridge, coefficients, cancellation));
            if (!isExact)
            {
                return new IrlsEnding[problem.Members];
            }
        }

        var options = new IrlsOptions((isExact ? Exact : Rough).IrlsTolerance, cancellation);
        var fit = ElasticNet.Solve(problem, lasso, ridge, coefficients, options, keepsZeros);
        coefficients.copy_(fit.Coefficients);
        return IrlsEnding.Of(fit.Unconverged, fit.Diverging);
    }

    /// <param name="IrlsTolerance">That of each lasso.</param>
    /// <param name="WeightTolerance">A concave penalty's weights have settled once none changes by more than this share of λ.</param>
    /// <param name="MaxRounds">The most lassos that they may take.</param>
    private sealed record Accuracy(double IrlsTolerance, double WeightTolerance, int MaxRounds);
}

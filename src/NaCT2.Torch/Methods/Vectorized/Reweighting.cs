using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Vectorized;

/// <summary>SCAD or MCP in rounds. Each is a Newton step of a lasso whose weights are the penalty's slopes at the last round's fit.</summary>
/// <remarks>
/// A coefficient is measured by the loss's curvature along it (Breheny and Huang, 2011). Where classes nearly separate, a larger B lowers that
/// curvature steeply, and so raises its own weights. They would swing, so they move by a limited factor, and by less once they turn round.
/// </remarks>
/// <param name="concave">The penalty.</param>
/// <param name="tolerance">The weights have settled once none would change by more than this share of λ.</param>
/// <param name="maxRounds">The most rounds that they may take.</param>
internal sealed class Reweighting(ConcavePenalty concave, double tolerance, int maxRounds)
{
    // A round multiplies or divides a slope by this at most. It may also add a little, or a slope of 0 would stay so.
    private const double LargestFactor = 3;
    private const double LeastRise = 1e-3;

    // A member takes a share of the change in its slopes. It is multiplied by the first when that change turns round, and else by the second.
    private const double Damping = 0.5;
    private const double Recovery = 1.2;

    // Unless the fit is exact, a Gram matrix is kept until the IRLS weights have changed by this share of their sum.
    private const double StaleShare = 0.2;

    // It takes this share of the curvature at even odds, which keeps the step finite for a sample that is misclassified with certainty.
    private const double EvenOddsShare = 1e-6;

    /// <summary>A <see cref="Minimizer"/>. The lasso weights of <paramref name="glm"/> are those of a coefficient of 0.</summary>
    public IrlsSolution Solve(GlmObjective glm, Tensor start, IrlsOptions options)
    {
        using var scope = NewDisposeScope();
        var outcomes = glm.Outcomes;
        var squares = Squares(glm.Design);
        var point = glm.At(start);
        var slopes = Towards(SlopesAt(glm, squares, point), BalancingSlopes(glm, point), outcomes);
        var lastChange = zeros_like(slopes);
        var curvature = options.Curvature;
        var shares = Enumerable.Repeat(1.0, outcomes.Members).ToArray();
        var isOpen = Array.ConvertAll(shares, _ => true);
        var isDiverging = new bool[outcomes.Members];
        for (var round = 1; ; round++)
        {
            options.Cancellation.ThrowIfCancellationRequested();
            curvature = Refreshed(curvature, glm, point.Eta, options.Tolerance <= IrlsOptions.Exact ? 0 : StaleShare);
            var step = Irls.Solve(glm with { Lasso = glm.Lasso! * slopes }, point, options with { Curvature = curvature, MaxSteps = 1 });
            point = step.Point.Where(isOpen, otherwise: point);

            var target = SlopesAt(glm, squares, point);
            var change = target - slopes;
            var readings = stack([change.Magnitude().amax(1), (change * lastChange).sum(1)], 1).ReadRows();
            foreach (var member in isOpen.Positions())
            {
                var isMoving = readings[member][0] > tolerance;
                var hasTurned = readings[member][1] < 0;
                isOpen[member] = isMoving || step.Unconverged[member];
                isDiverging[member] = step.Diverging[member] && !isMoving;
                shares[member] = Math.Min(1, shares[member] * (hasTurned ? Damping : Recovery));
            }

            if (round == maxRounds || !isOpen.Contains(true))
            {
                var end = new GlmPoint(scope.MoveToOuter(point.Coefficients.clone()), scope.MoveToOuter(point.Eta.clone()), null);
                return step with { Point = end, Unconverged = isOpen, Diverging = isDiverging };
            }

            slopes = slopes.PlusProduct(Towards(target, slopes, outcomes) - slopes, Host.Column(shares, outcomes.Device));
            lastChange = change;
            scope.KeepOnly([slopes, lastChange, curvature.Data, curvature.Gram, FeaturesOf(squares), .. point.Tensors]);
        }
    }

    /// <summary>The design whose features are the squares of <paramref name="design"/>'s.</summary>
    private static IDesign Squares(IDesign design)
    {
        var squares = FeaturesOf(design).Squared();
        if (design is ClassDesign classes)
        {
            return new ClassDesign(squares, classes.Membership);
        }

        return new Design(squares);
    }

    private static Tensor FeaturesOf(IDesign design) => design is ClassDesign classes ? classes.Features : ((Design)design).Features;

    /// <summary>The slopes under which the non-zero coefficients of <paramref name="point"/> would be at rest, [batch, features].</summary>
    private static Tensor BalancingSlopes(GlmObjective glm, GlmPoint point)
    {
        var gradient = glm.Design.Correlate(glm.Outcomes.Derivatives(point.Eta).Slope);
        return (gradient.Magnitude() / glm.Lasso!).FiniteOr(1).AtMost(1).Fill(point.Coefficients.logical_not(), 1);
    }

    /// <summary>As far as a round may take <paramref name="slopes"/> towards <paramref name="target"/>. Least squares has one curvature, and needs no limit.</summary>
    private static Tensor Towards(Tensor target, Tensor slopes, WeightedOutcomes outcomes)
    {
        if (outcomes.Likelihood.IsQuadratic)
        {
            return target;
        }

        return minimum(maximum(target, slopes.Times(1 / LargestFactor)), slopes.Times(LargestFactor).Plus(LeastRise));
    }

    /// <summary>A curvature with its Gram matrix that is good for <paramref name="eta"/>: <paramref name="kept"/>, if that still is.</summary>
    private static Curvature Refreshed(Curvature? kept, GlmObjective glm, Tensor eta, double staleShare)
    {
        var outcomes = glm.Outcomes;
        if (kept is not null && outcomes.Likelihood.IsQuadratic)
        {
            return kept;
        }

        var weights = outcomes.Derivatives(eta).Curvature;
        if (outcomes.Likelihood.IsOfClasses)
        {
            var atEvenOdds = outcomes.Derivatives(zeros_like(eta)).Curvature;
            weights = weights.Plus((atEvenOdds - weights).Times(EvenOddsShare));
        }

        // The curvature of several classes is their probabilities, whose sum does not fall as the fit grows sure. The Hessian's diagonal does.
        var size = outcomes is ClassOutcomes ? outcomes.RowCurvatures(eta).sum(1) : weights.sum(1);
        var isStale = kept is null || (weights - kept.Data).Magnitude().sum(1).gt(size.Times(staleShare)).AnyTrue();
        return isStale ? new Curvature(weights, outcomes.Gram(glm.Design, weights)) : kept!;
    }

    /// <summary>The penalty's slope at each coefficient as a share of λ, [batch, features].</summary>
    private Tensor SlopesAt(GlmObjective glm, IDesign squares, GlmPoint point)
    {
        var curvatures = squares.Correlate(glm.Outcomes.RowCurvatures(point.Eta));
        return concave.Slopes((point.Coefficients.Magnitude() * curvatures / glm.Lasso!).FiniteOr(0));
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>When a member's sweeps end.</summary>
/// <param name="LeastGain">The sweep that lowers its loss by less than this share is the last.</param>
/// <param name="Most">The most sweeps.</param>
internal sealed record SweepLimit(double LeastGain, int Most);

/// <summary>What the refits of the profiles have in common: the step of one mode, and sweeps over all modes until each member stops gaining.</summary>
internal static class Sweeps
{
    // A loss below this is rounding. That of the reference from zero is 1.
    private const double SingleRounding = 1e-12;
    private const double DoubleRounding = 1e-24;

    // The ridge on each term's size, as a share of the loss. It keeps terms from growing only to cancel each other, and vanishes in an exact fit.
    private const double RidgeOverLoss = 0.02;

    // These keep a step finite where profiles are alike, or are not used.
    private const double Damping = 1e-4;
    private const double LeastCurvature = 1e-24;

    /// <summary>Sweeps until each member has stopped, on its own.</summary>
    /// <param name="loss">Gives the current loss, [members, 1, 1].</param>
    /// <param name="sweep">Takes −1 for the members that are to move and 0 for the others, and their ridges, each [members, 1, 1].</param>
    /// <param name="limit">When a member stops.</param>
    /// <param name="cancellation">Checked in each sweep.</param>
    public static void Run(Func<Tensor> loss, Action<Tensor, Tensor> sweep, SweepLimit limit, CancellationToken cancellation)
    {
        using var scope = NewDisposeScope();
        var value = loss();
        var rounding = value.dtype == float32 ? SingleRounding : DoubleRounding;
        var isOpen = value.Above(rounding);
        for (var count = 0; count < limit.Most && isOpen.AnyTrue(); count++)
        {
            cancellation.ThrowIfCancellationRequested();
            using var one = NewDisposeScope();
            sweep(isOpen.to(value.dtype).neg_(), value.AtMost(1).Times(RidgeOverLoss));
            var next = loss();
            isOpen.logical_and_(next.Plus(rounding).lt(value.Times(1 - limit.LeastGain)));
            value.copy_(next);
        }
    }

    /// <summary>The least-squares step of a factor in the plain distance, [members, I, R]. The factor is to move against it.</summary>
    /// <param name="gradient">Half the gradient, with that of the ridge.</param>
    /// <param name="gram">The Gram matrix of the cofactor, [members, R, R], which is overwritten.</param>
    /// <param name="ridges">The ridge of each profile, [members, 1, R].</param>
    public static Tensor Step(Tensor gradient, Tensor gram, Tensor ridges)
    {
        var diagonal = gram.diagonal(0, 1, 2).unsqueeze(1);
        diagonal.Accumulate(diagonal.Times(Damping).Plus(LeastCurvature).Plus(ridges));
        var root = linalg.cholesky_ex(gram).L;
        return gradient.mT.cholesky_solve(root).mT.FiniteOr(0);
    }

    /// <summary>Each member's sum of products, [members, 1, 1].</summary>
    public static Tensor Dot(Tensor left, Tensor right) => (left * right).sum([1L, 2], keepdim: true);
}

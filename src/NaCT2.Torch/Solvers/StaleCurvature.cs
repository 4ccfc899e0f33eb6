namespace NaCT2.Torch.Solvers;

/// <summary>A design's Gram matrix under IRLS weights, kept over a series of similar fits. It steers their steps, not their answers.</summary>
/// <param name="problem">The design and outcomes.</param>
/// <param name="every">How many fits share one. A fixed schedule keeps members independent of each other.</param>
internal sealed class StaleCurvature(DenseProblem problem, int every)
{
    private readonly Curvature _kept = new(
        empty_like(problem.Outcomes.Y),
        empty([problem.Members, problem.Design.Features.size(1), problem.Design.Features.size(1)], float64, problem.Device)
    );

    private int _uses;

    /// <summary>The curvature for a fit that should end near <paramref name="eta"/>, [batch, samples].</summary>
    public Curvature At(Tensor eta)
    {
        // The curvature of a quadratic loss never changes.
        var isDue = problem.Outcomes.Likelihood.IsQuadratic ? _uses == 0 : _uses % every == 0;
        if (isDue)
        {
            using var scope = NewDisposeScope();
            _kept.Data.copy_(problem.Outcomes.Derivatives(eta).Curvature);
            _kept.Gram!.copy_(problem.Outcomes.Gram(problem.Design, _kept.Data));
        }

        _uses++;
        return _kept;
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>The fit without the tensor, from which paths and block relaxation start.</summary>
/// <param name="FixedTerms">[batch, fixed terms].</param>
/// <param name="Slope">The loss's slope in each sample's η, [batch, samples].</param>
/// <param name="Curvature">The mean curvature of a sample's loss, [batch, 1].</param>
internal sealed record NullFit(Tensor FixedTerms, Tensor Slope, Tensor Curvature)
{
    // It is only a start, and so need not be exact.
    private const double Tolerance = 1e-8;
    private const int MaxSteps = 20;

    // Penalties are scaled by the curvature, which outcomes that separate would take to 0.
    private const double MinCurvature = 1e-8;

    /// <param name="fixedFeatures">The intercept and the covariates, [sets, fixed terms, samples].</param>
    /// <param name="outcomes">The responses.</param>
    /// <param name="hasIntercept">Whether the first fixed term is an intercept.</param>
    /// <param name="cancellation">Checked at each step.</param>
    public static NullFit Of(Tensor fixedFeatures, WeightedOutcomes outcomes, bool hasIntercept, CancellationToken cancellation)
    {
        var glm = new GlmObjective(new Design(fixedFeatures), outcomes);
        var start = zeros([outcomes.Members, fixedFeatures.size(1)], float64, outcomes.Device);
        if (hasIntercept && outcomes.Likelihood.Outputs == 1)
        {
            start.narrow(1, 0, 1).copy_(outcomes.NullIntercept());
        }

        var options = new IrlsOptions(Tolerance, cancellation) { MaxSteps = MaxSteps };
        var point = start.size(1) == 0 ? glm.At(start) : Irls.Solve(glm, start, options).Point;
        var (slope, curvature) = outcomes.Derivatives(point.Eta);
        return new NullFit(point.Coefficients, slope, outcomes.MeanCurvature(curvature).AtLeast(MinCurvature));
    }
}

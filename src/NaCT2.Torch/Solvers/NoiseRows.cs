using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Rows appended to a GLM that have no intercept, covariates, weights or offset.</summary>
/// <param name="Design">The rows Z, over all of the GLM's features.</param>
/// <param name="Likelihood">The GLM's family.</param>
/// <param name="Response">e_y, a scalar tensor.</param>
/// <param name="Mirrored">Whether each row also stands as −Z, which makes its loss even in η.</param>
/// <param name="Copies">How many times the block stands.</param>
internal sealed record NoiseRows(Design Design, Likelihood Likelihood, Tensor Response, bool Mirrored, int Copies)
{
    /// <summary>Half the deviance of all copies, [batch], at η = Zβ, [batch, noise rows].</summary>
    public Tensor Loss(Tensor eta)
    {
        var allRows = Mirrored ? cat([eta, eta.neg()], 1) : eta;
        var losses = Likelihood.Loss(allRows, Response) - Likelihood.SaturatedLoss(Response);
        return losses.sum(1).Times(Copies);
    }

    /// <summary>The first and second derivatives of <see cref="Loss"/> in each row's η, both [batch, noise rows].</summary>
    public (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta)
    {
        var (slope, curvature) = Likelihood.Derivatives(eta, Response);
        if (Mirrored)
        {
            var mirror = Likelihood.Derivatives(eta.neg(), Response);
            slope -= mirror.Slope;
            curvature = curvature.Plus(mirror.Curvature);
        }

        return Copies == 1 ? (slope, curvature) : (slope.Times(Copies), curvature.Times(Copies));
    }
}

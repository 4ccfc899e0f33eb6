using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>
/// A batch of objectives in β: deviance(Xβ + offset) / 2 + Σ ridge·β² / 2 + Σ lasso·|β| + the loss of the noise rows.
/// </summary>
internal sealed record GlmObjective(IDesign Design, WeightedOutcomes Outcomes)
{
    /// <summary>[batch, features].</summary>
    public Tensor? Ridge { get; init; }

    /// <summary>[batch, features].</summary>
    public Tensor? Lasso { get; init; }

    public NoiseRows? Noise { get; init; }

    /// <summary>The point of <paramref name="coefficients"/>, [batch, features].</summary>
    public GlmPoint At(Tensor coefficients) =>
        new(coefficients, Outcomes.WithOffset(Design.Predict(coefficients)), Noise?.Design.Predict(coefficients));

    /// <summary>[batch].</summary>
    public Tensor Value(GlmPoint point)
    {
        var (coefficients, eta, noiseEta) = point;
        var objective = Outcomes.Loss(eta);
        if (Ridge is not null)
        {
            objective.Accumulate((coefficients.Squared() * Ridge).sum(1).Times(0.5));
        }

        if (Lasso is not null)
        {
            objective.Accumulate(LassoTerm(coefficients));
        }

        if (Noise is not null)
        {
            objective.Accumulate(Noise.Loss(noiseEta!));
        }

        return objective;
    }

    /// <summary>Σ lasso·|β|: [batch, features] to [batch].</summary>
    public Tensor LassoTerm(Tensor coefficients) => (coefficients.Magnitude() * Lasso!).sum(1);

    /// <summary>The gradient of the smooth terms, [batch, features].</summary>
    /// <param name="coefficients">[batch, features].</param>
    /// <param name="slope">The loss's slope in each sample's η, [batch, samples].</param>
    /// <param name="noiseSlope">The same for the noise rows, [batch, noise rows].</param>
    public Tensor Gradient(Tensor coefficients, Tensor slope, Tensor? noiseSlope)
    {
        var gradient = Design.Correlate(slope);
        if (Noise is not null)
        {
            gradient.Accumulate(Noise.Design.Correlate(noiseSlope!));
        }

        return Ridge is null ? gradient : gradient.PlusProduct(Ridge, coefficients);
    }

    /// <summary>The Hessian of the smooth terms, [batch, features, features], which the caller may overwrite.</summary>
    public Tensor Hessian(Curvature curvature)
    {
        Tensor hessian;
        if (Noise is null)
        {
            hessian = curvature.Gram?.clone() ?? Outcomes.Gram(Design, curvature.Data);
        }
        else
        {
            hessian = Noise.Design.Gram(curvature.Noise!);
            hessian.Accumulate(curvature.Gram ?? Outcomes.Gram(Design, curvature.Data));
        }

        if (Ridge is not null)
        {
            hessian.diagonal(0, 1, 2).Accumulate(Ridge);
        }

        return hessian;
    }

    /// <summary>A matrix A, [features, rows], whose AAᵀ is one member's Hessian.</summary>
    public Tensor HessianRoot(Curvature curvature, int member)
    {
        if (!Outcomes.IsDiagonal)
        {
            var (values, vectors) = linalg.eigh(Hessian(curvature).select(0, member));
            var isRounding = values.le(values.max().Times(1e-14));
            return vectors * values.Fill(isRounding, 0).sqrt();
        }

        List<Tensor> blocks = [Design.Transposed(member, Outcomes.Members) * curvature.Data.select(0, member).sqrt()];
        if (Noise is not null)
        {
            blocks.Add(Noise.Design.Transposed(member, Outcomes.Members) * curvature.Noise!.select(0, member).sqrt());
        }

        if (Ridge is not null)
        {
            blocks.Add(Ridge.select(0, member).sqrt().diag());
        }

        return cat(blocks, 1);
    }
}

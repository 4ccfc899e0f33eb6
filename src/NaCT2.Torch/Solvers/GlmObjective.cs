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

    public Tensor LassoTerm(Tensor coefficients) => (coefficients.Magnitude() * Lasso!).sum(1);

    /// <summary>The gradient of the smooth terms, [batch, features], from each row's slope.</summary>
    public Tensor Gradient(Tensor coefficients, Tensor slope, Tensor? noiseSlope)
    {
        var gradient = Design.Correlate(slope);
        if (Noise is not null)
        {
            gradient.Accumulate(Noise.Design.Correlate(noiseSlope!));
        }

        return Ridge is null ? gradient : gradient.PlusProduct(Ridge, coefficients);
    }

    /// <summary>The Hessian of the smooth terms, as a tensor of its own.</summary>
    public Tensor Hessian(Curvature curvature)
    {
        var hessian = Noise?.Design.Gram(curvature.Noise!);
        hessian?.Accumulate(curvature.Gram ?? Outcomes.Gram(Design, curvature.Data));
        hessian ??= curvature.Gram?.clone() ?? Outcomes.Gram(Design, curvature.Data);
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
            return vectors * values.Fill(values.le(values.max().Times(1e-14)), 0).sqrt();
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

/// <summary>Coefficients [batch, features], with the linear predictors that they give.</summary>
internal sealed record GlmPoint(Tensor Coefficients, Tensor Eta, Tensor? NoiseEta)
{
    public IEnumerable<Tensor?> Tensors => [Coefficients, Eta, NoiseEta];

    public GlmPoint Where(bool[] members, GlmPoint otherwise)
    {
        if (!members.Contains(!members[0]))
        {
            return members[0] ? this : otherwise;
        }

        var mask = Host.Flags(members, Eta.device);
        return new GlmPoint(
            mask.Choose(Coefficients, otherwise.Coefficients),
            mask.Choose(Eta, otherwise.Eta),
            NoiseEta is null ? null : mask.Choose(NoiseEta, otherwise.NoiseEta!)
        );
    }
}

/// <summary>The IRLS weights from which a Hessian is built.</summary>
/// <param name="Data">[batch, samples].</param>
/// <param name="Gram">The design's Gram matrix under <paramref name="Data"/>, when it is known already.</param>
/// <param name="Noise">[batch, noise rows].</param>
internal sealed record Curvature(Tensor Data, Tensor? Gram = null, Tensor? Noise = null);

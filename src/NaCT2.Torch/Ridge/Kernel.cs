using NaCT2.Torch.Priors;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Ridge;

/// <summary>The one X under each member's prior. A prior acts on the coefficients, which are small, so all members share each product with X.</summary>
/// <remarks>
/// Vectors are [members, count, outputs × values], and are dual vectors or images as in <see cref="IRidgeSystem"/>. Each set of the prior serves
/// an equal run of members. Its tensors belong to the scope in which it is made.
/// </remarks>
internal sealed class Kernel
{
    private readonly CentredSamples _x;
    private readonly PriorCovariance _prior;
    private readonly long _sets;

    /// <param name="x">X.</param>
    /// <param name="priors">The prior of each trial.</param>
    /// <param name="isInSamples">Whether a dual vector has a value for each sample, and not for each entry.</param>
    /// <param name="type">The type of the vectors. Unset, that of the priors' Gram matrices or else of X.</param>
    public Kernel(CentredSamples x, IReadOnlyList<PriorCovariance> priors, bool isInSamples, ScalarType? type = null)
    {
        var joined = PriorCovariance.Join(priors);
        _x = x;
        IsInSamples = isInSamples;
        Type = type ?? (isInSamples ? joined.Gram?.dtype : null) ?? x.Type;
        _prior = joined.To(Type);
        _sets = _prior.Sets;
    }

    public ScalarType Type { get; }

    public bool IsInSamples { get; }

    /// <summary>The dual vectors of the directions Σ·Xᵀ·r.</summary>
    public Tensor Lift(Tensor residuals) => IsInSamples ? residuals : Like(residuals, Correlate(residuals));

    public Tensor Image(Tensor duals)
    {
        if (IsInSamples && _prior.Gram is { } gram)
        {
            return Like(duals, duals.reshape(_sets, -1, _x.Count).bmm(gram));
        }

        var coefficients = ToCoefficients(duals);
        return Like(duals, IsInSamples ? _x.Predict(coefficients.reshape(-1, _x.Entries)) : coefficients);
    }

    /// <summary>X·B, from images.</summary>
    public Tensor Predict(Tensor images) => IsInSamples ? images : Like(images, _x.Predict(images.reshape(-1, _x.Entries)));

    /// <summary>B from dual vectors, each [members, outputs × values] in float64.</summary>
    public Tensor Coefficients(Tensor duals)
    {
        // The units of y could overflow float32.
        var sizes = duals.Magnitude().amax([1], keepdim: true);
        return ToCoefficients((duals / sizes).FiniteOr(0).to(Type)).reshape(duals.size(0), -1) * sizes;
    }

    /// <summary>The system whose Hessian is Xᵀ·<paramref name="hessian"/>·X.</summary>
    public IRidgeSystem Under(ProfiledHessian hessian)
    {
        var weigh = hessian.PerUnitWeight(Type);
        return new RidgeSystem(this, images => Lift(weigh(Predict(images))));
    }

    /// <summary>The system whose Hessians are formed already.</summary>
    public IRidgeSystem Under(FoldGrams grams) => new RidgeSystem(this, grams.Multiply);

    private static Tensor Like(Tensor vectors, Tensor values) => values.reshape(vectors.size(0), vectors.size(1), -1);

    private Tensor Correlate(Tensor residuals) => _x.Correlate(residuals.reshape(-1, _x.Count));

    private Tensor ToCoefficients(Tensor duals) => _prior.Apply((IsInSamples ? Correlate(duals) : duals).reshape(_sets, -1, _x.Entries));

    private sealed class RidgeSystem(Kernel kernel, Func<Tensor, Tensor> weigh) : IRidgeSystem
    {
        public ScalarType Type => kernel.Type;

        public Tensor Image(Tensor duals) => kernel.Image(duals);

        public Tensor Weigh(Tensor images) => weigh(images);
    }
}

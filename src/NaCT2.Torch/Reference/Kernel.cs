using NaCT2.Torch.Priors;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Reference;

/// <summary>The one X under each member's prior. A prior acts on the coefficients, which are small, so all members share each product with X.</summary>
/// <remarks>Each set of the prior serves an equal run of members. Its tensors belong to the scope in which it is made.</remarks>
/// <param name="x">X.</param>
/// <param name="prior">The priors.</param>
/// <param name="isInSamples">Whether a dual vector has a value for each sample, and not for each entry.</param>
internal sealed class Kernel(CentredSamples x, PriorCovariance prior, bool isInSamples) : IKernel
{
    private readonly Tensor? _gram = isInSamples ? prior.Gram : null;

    public ScalarType Type => x.Type;

    public bool IsInSamples => isInSamples;

    public Tensor Lift(Tensor residuals) => isInSamples ? residuals : Correlate(residuals).view(residuals.size(0), -1);

    public Tensor Image(Tensor duals)
    {
        if (_gram is not null)
        {
            return duals.reshape(prior.Sets, -1, x.Count).bmm(_gram).view(duals.size(0), -1);
        }

        var coefficients = prior.Apply(ByEntry(duals));
        return (isInSamples ? Predict(coefficients) : coefficients).reshape(duals.size(0), -1);
    }

    public Tensor Feature(Tensor images) => Predict(images).view(images.size(0), -1);

    /// <summary>B, [batch, outputs × entries] in float64.</summary>
    public Tensor Coefficients(Tensor duals)
    {
        // y's units could overflow float32.
        var sizes = duals.abs().amax([1], keepdim: true);
        return prior.Apply(ByEntry((duals / sizes).nan_to_num(0).to(Type))).reshape(duals.size(0), -1) * sizes;
    }

    private Tensor ByEntry(Tensor duals) => (isInSamples ? Correlate(duals) : duals).reshape(prior.Sets, -1, x.Entries);

    private Tensor Correlate(Tensor residuals) => x.Correlate(residuals.reshape(-1, x.Count));

    private Tensor Predict(Tensor coefficients) => x.Predict(coefficients.reshape(-1, x.Entries));
}

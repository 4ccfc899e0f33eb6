using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Priors;

/// <summary>The covariance Σ = W·L·P·L·W that a prior gives B. W weights single entries, and L and P act on one mode at a time.</summary>
/// <remarks>
/// L is the root of a fixed prior, and P is learned within its coordinates. Each has a mean variance of 1, so that the folds' own
/// versions take the same penalty. A prior has one set of values, or one for each fold. Modes of one position have no matrix.
/// </remarks>
/// <param name="Weights">W, [sets, 1, entries].</param>
/// <param name="Outer">L.</param>
/// <param name="Inner">P·L.</param>
internal sealed record PriorCovariance(Tensor Weights, ModeMatrix[] Outer, ModeMatrix[] Inner)
{
    public long Sets => Inner.Select(matrix => matrix.Left.size(0)).Append(Weights.size(0)).Max();

    /// <summary>X·Σ·Xᵀ, [1, samples, samples], where many products with it make it worth forming.</summary>
    public Tensor? Gram { get; init; }

    public IEnumerable<Tensor?> Tensors => [Weights, Gram, .. Outer.Concat(Inner).SelectMany(matrix => matrix.Tensors)];

    /// <summary>The priors one after another, each with as many sets as the one that has most.</summary>
    public static PriorCovariance Join(IReadOnlyList<PriorCovariance> priors, long? sets = null)
    {
        var each = sets ?? priors.Max(prior => prior.Sets);
        ModeMatrix[] All(Func<PriorCovariance, ModeMatrix[]> part) =>
            [.. priors[0].Outer.Select((_, mode) => ModeMatrix.Join([.. priors.Select(prior => part(prior)[mode])], each))];
        var hasGrams = priors.All(prior => prior.Gram is not null);
        return new(cat([.. priors.Select(prior => prior.Weights.expand(each, -1, -1))], 0), All(prior => prior.Outer), All(prior => prior.Inner))
        {
            Gram = !hasGrams ? null : priors.Count == 1 ? priors[0].Gram : cat([.. priors.Select(prior => prior.Gram!)], 0),
        };
    }

    /// <summary>The spectrum of the covariance exp(−(i − j)² / 2ℓ²) on a mode.</summary>
    /// <remarks>
    /// A Gaussian kernel is the convolution of two narrower ones. With those centred every 0.4ℓ the sum is the integral to
    /// thirteen digits, so a long mode needs no I × I matrix.
    /// </remarks>
    public static Spectrum Smoothness(long size, double width, Device device)
    {
        var (spacing, margin) = (0.4 * width, 4 * width);
        var centres = Host.Range((long)((size - 1 + (2 * margin)) / spacing) + 2).Times(spacing).Plus(-margin);
        var bumps = (Host.Range(size).unsqueeze(1) - centres).Squared().Times(-1 / (width * width)).exp_();
        return Spectrum.Of(bumps.unsqueeze(0).Send(device));
    }

    /// <summary>What multiplies [sets, count, entries] by Σ. Its tensors belong to the current scope.</summary>
    public Func<Tensor, Tensor> Multiplier()
    {
        ModeMatrix[] modes = [.. Outer.Zip(Inner, (outer, inner) => outer.Times(inner))];
        return tensors => ModeMatrix.OnModes(modes, tensors * Weights) * Weights;
    }

    /// <summary>B = Σ·tensors, and on the way C, which is B in the fixed prior's coordinates.</summary>
    public (Tensor Coefficients, Tensor Inner) Apply(Tensor tensors)
    {
        var inner = ModeMatrix.OnModes(Inner, tensors * Weights);
        return (ModeMatrix.OnModes(Outer, inner) * Weights, inner);
    }

    /// <summary>Some of the sets of a prior that <see cref="Join"/> made.</summary>
    public PriorCovariance Narrow(long first, long count)
    {
        ModeMatrix Part(ModeMatrix matrix) => matrix.Map(part => part.narrow(0, first, count));
        return new(Weights.narrow(0, first, count), Array.ConvertAll(Outer, Part), Array.ConvertAll(Inner, Part));
    }
}

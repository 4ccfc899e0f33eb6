using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Priors;

/// <summary>The covariance Σ = W·(M₁ ⊗ M₂ ⊗ …)·W that a prior gives B.</summary>
/// <remarks>
/// Each part has a mean variance of 1, so that the folds' own versions take the same penalty. A prior has one set of values, or one for each fold.
/// </remarks>
/// <param name="Weights">W, which weights single entries, [sets, 1, entries].</param>
/// <param name="Modes">M for each mode that has more than one position, or none if all are the identity.</param>
internal sealed record PriorCovariance(Tensor Weights, ModeMatrix[] Modes)
{
    public long Sets => Modes.Select(matrix => matrix.Left.size(0)).Append(Weights.size(0)).Max();

    /// <summary>X·Σ·Xᵀ, [1, samples, samples], where many products with it make it worth forming.</summary>
    public Tensor? Gram { get; init; }

    public IEnumerable<Tensor?> Tensors => [Weights, Gram, .. Modes.SelectMany(matrix => matrix.Tensors)];

    /// <summary>The priors one after another, each with as many sets as the one that has most. A single prior that all share stays as it is.</summary>
    public static PriorCovariance Join(IReadOnlyList<PriorCovariance> priors)
    {
        if (priors[0].Sets == 1 && priors.All(prior => ReferenceEquals(prior, priors[0])))
        {
            return priors[0];
        }

        var each = priors.Max(prior => prior.Sets);
        var weights = cat([.. priors.Select(prior => prior.Weights.expand(each, -1, -1))], 0);
        var modes = priors.MaxBy(prior => prior.Modes.Length)!.Modes.ToArray();
        var lacksModes = priors.Any(prior => prior.Modes.Length < modes.Length);
        for (var mode = 0; mode < modes.Length; mode++)
        {
            var identity = lacksModes ? ModeMatrix.Identity(modes[mode].Size, weights.dtype, weights.device) : null;
            modes[mode] = ModeMatrix.Join([.. priors.Select(prior => prior.Modes.ElementAtOrDefault(mode) ?? identity!)], each);
        }

        var haveGrams = priors.All(prior => prior.Gram is not null);
        return new PriorCovariance(weights, modes) { Gram = haveGrams ? cat([.. priors.Select(prior => prior.Gram!)], 0) : null };
    }

    /// <summary>The spectrum of the covariance exp(−(i − j)² / 2ℓ²) on a mode.</summary>
    /// <remarks>
    /// A Gaussian kernel is the convolution of two narrower ones. With those centred every 0.4ℓ the sum is the integral to
    /// thirteen digits, so a long mode needs no I × I matrix.
    /// </remarks>
    public static Spectrum Smoothness(long size, double width, Device device)
    {
        var spacing = 0.4 * width;
        var margin = 4 * width;
        var centres = Host.Range((long)((size - 1 + (2 * margin)) / spacing) + 2).Times(spacing).Plus(-margin);
        var bumps = (Host.Range(size).unsqueeze(1) - centres).Squared().Times(-1 / (width * width)).exp_();
        return Spectrum.Of(bumps.unsqueeze(0).Send(device));
    }

    /// <summary>Σ times [sets, count, entries].</summary>
    public Tensor Apply(Tensor tensors) => ModeMatrix.OnModes(Modes, tensors * Weights) * Weights;

    /// <summary>The same prior, to be applied to vectors of another type.</summary>
    public PriorCovariance To(ScalarType type) =>
        new(Weights.to(type), Array.ConvertAll(Modes, matrix => matrix.Map(part => part.to(type)))) { Gram = Gram?.to(type) };

    /// <summary>Some of the sets of a prior whose parts all have them.</summary>
    public PriorCovariance Narrow(long first, long count) =>
        new(Weights.narrow(0, first, count), Array.ConvertAll(Modes, matrix => matrix.Map(part => part.narrow(0, first, count))));
}

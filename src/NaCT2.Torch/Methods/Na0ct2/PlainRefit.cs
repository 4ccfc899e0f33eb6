using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Brings terms closer to whitened references by alternating least squares. It needs no pass over X.</summary>
/// <remarks>Its many small steps would keep a GPU waiting for their calls, so it runs on the CPU.</remarks>
internal static class PlainRefit
{
    // Many sweeps are only taken where the distance falls steadily towards zero.
    private static readonly SweepLimit Limit = new(LeastGain: 0.05, Most: 100);

    /// <param name="targets">[members, 1, all modes].</param>
    /// <param name="start">The terms. Those with a weight of 0 stay out.</param>
    /// <param name="cancellation">Checked in each sweep.</param>
    public static Factorization Run(Tensor targets, RankOneTerms start, CancellationToken cancellation)
    {
        using var scope = NewDisposeScope();
        var terms = start.Map(part => part.to(CPU, copy: true));
        var onHost = targets.to(CPU);
        var shape = terms.Shape;
        Tensor[] unfoldings = [.. shape.Select((_, mode) => onHost.view([-1, .. shape]).Unfold(mode))];

        Tensor Distance()
        {
            var error = terms.Compose().sub_(onHost);
            return Sweeps.Dot(error, error);
        }

        void Sweep(Tensor lengths, Tensor ridge)
        {
            foreach (var (mode, factor) in terms.Factors.Index())
            {
                var gram = terms.CofactorGram(mode);
                var ridges = gram.diagonal(0, 1, 2).unsqueeze(1) * ridge;
                var gradient = factor.bmm(gram).sub_(unfoldings[mode].bmm(terms.Cofactor(mode).mT)).AddProduct(factor, ridges);
                factor.AddProduct(Sweeps.Step(gradient, gram, ridges), lengths);
            }
        }

        Sweeps.Run(Distance, Sweep, Limit, cancellation);
        var refitted = terms.Map(part => part.to(targets.device));
        scope.MoveToOuter(refitted.Tensors);
        return refitted;
    }
}

using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Priors;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The loop's problem in a prior's coordinates: X projected on the leading factors of each member's start.</summary>
/// <remarks>
/// The loop stays near the factors of its start. A matrix's core is diagonal, so there it never leaves the start's pairs of singular
/// vectors, and those are the whole problem. In a low-rank prior's own coordinates all terms have about one size, and the noise could not
/// tell them apart; so that prior enters as a ridge of its own on each core entry. Its tensors belong to the scope in which it is made.
/// </remarks>
internal sealed class PriorCore
{
    // A core that needs more than these is hardly sparse, and is better left whole.
    private const long LargestMatrixRank = 16;
    private const long LargestCore = 256;

    private readonly Tensor[] _factors;

    /// <param name="ridge">The data.</param>
    /// <param name="start">The ridge fit of each member, under a prior whose only weights on single entries standardize them.</param>
    /// <param name="outcomes">The members.</param>
    /// <param name="ranks">The core's size.</param>
    /// <param name="hasIntercept">Whether the first fixed term is an intercept.</param>
    public PriorCore(PriorRidge ridge, PriorFit start, WeightedOutcomes outcomes, long[] ranks, bool hasIntercept)
    {
        var (x, fit, outputs) = (ridge.X, start.Outside(start.OuterLayers, ridge.X.Device), ridge.Outputs);
        var outer = start.Coordinates with { Layers = start.Coordinates.Layers[..start.OuterLayers] };

        // The mode of the outputs is small, and is left whole for the loop to decompose.
        var factors = outputs == 1 ? Tucker.Hosvd(fit.squeeze(1), ranks).Factors : Tucker.Hosvd(fit, ranks).Factors[1..];
        (Ranks, IsDiagonal, _factors) = (ranks, outputs == 1 && ranks.Length == 2, [.. factors.Select(outer.OnFactor)]);

        // The modes that shrink most go first.
        var projections = _factors
            .Index()
            .OrderBy(mode => (double)mode.Item.size(2) / x.Shape[mode.Index])
            .Select(mode => new ModeMatrix(mode.Index, HostArray.Of(mode.Item)));
        var features = x.Features(start.Scale.Then(projections));
        features = (IsDiagonal ? features.diagonal(0, 2, 3) : features).movedim([1], [-1]).to(float64);
        Problem =
            outputs == 1
                ? DenseProblem.Of(features, ridge.FixedFeatures, outcomes, hasIntercept)
                : new OutputsProblem(new Design(features.flatten(1, -2)), [outputs, .. ranks[1..]], ridge.FixedFeatures, outcomes);
        Problem = Problem with { RidgeWeights = Precisions(start, factors)?.repeat(1, outputs) };
        var core = fit.movedim([1], [-1]).Contract(factors);
        Start = cat([IsDiagonal ? core.diagonal(0, 1, 2) : core.flatten(1), start.FixedTerms.ToTensor(x.Device)], 1);
    }

    public long[] Ranks { get; }

    public DenseProblem Problem { get; }

    /// <summary>[members, core entries + fixed terms].</summary>
    public Tensor Start { get; }

    public bool IsDiagonal { get; }

    /// <summary>The size of the core for a start: ranks as equal as they can be, with room for <paramref name="freeEntries"/>.</summary>
    public static long[] RanksFor(PriorFit start, long freeEntries)
    {
        var shape = start.Inner.Shape[(start.Inner.Shape[1] == 1 ? 2 : 1)..];
        bool Fits(long[] ranks) =>
            shape.Length == 2
                ? ranks[0] <= Math.Max(LargestMatrixRank, freeEntries)
                : ranks.Product() <= Math.Max(LargestCore, 2 * freeEntries);
        return Enumerable
            .Range(2, (int)Math.Max(Tucker.AttainableRanks(shape).Max() - 1, 1))
            .Select(rank => Tucker.EqualRanks(shape, rank))
            .TakeWhile((ranks, index) => index == 0 || Fits(ranks))
            .Last();
    }

    /// <summary>The settings of a run on <see cref="Problem"/>.</summary>
    public LoopSettings Adapt(LoopSettings loop) => loop with { Ranks = IsDiagonal ? Problem.Shape : Ranks, IsDiagonal = IsDiagonal };

    /// <summary>The end of a run with one member for each of the start's, as the decomposition of B, or of the standardized entries' B.</summary>
    public Tucker Outward(LoopResult result) =>
        IsDiagonal
            ? new Tucker(result.Tucker.Core.diag_embed(), _factors)
            : new Tucker(
                result.Tucker.Core,
                [
                    .. result.Tucker.Factors[..^_factors.Length],
                    .. _factors.Zip(result.Tucker.Factors[^_factors.Length..], (outer, inner) => outer.bmm(inner)),
                ]
            );

    /// <summary>1 / the variance that a low-rank prior gives each entry of the core, [members, entries].</summary>
    private Tensor? Precisions(PriorFit start, Tensor[] factors)
    {
        Tensor Variances(Tensor factor, int mode) =>
            start
                .Coordinates.Layers[start.OuterLayers..]
                .Where(layer => layer.Mode == mode)
                .Aggregate(factor.mT, (columns, layer) => (layer with { Mode = 0 }).Bind(factor.device, float64, inward: true)(columns))
                .Squared()
                .sum(2, keepdim: true);
        return start.Prior != Prior.LowRank ? null
            : IsDiagonal ? (Variances(factors[0], 0) * Variances(factors[1], 1)).flatten(1).reciprocal()
            : Modes.Kronecker([.. factors.Select(Variances)]).flatten(1).reciprocal();
    }

    /// <summary>That decomposition's tensors, [members, outputs, …shape].</summary>
    public Tensor Compose(Tucker tucker) => tucker.Compose().view([tucker.Core.size(0), -1, .. _factors.Select(factor => factor.size(1))]);
}

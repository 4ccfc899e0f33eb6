using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Priors;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The cores of a batch of references, with their entries ranked by what each adds to the predictor.</summary>
/// <remarks>
/// Each mode is weighted by the fourth root of X's covariance first, so that the leading directions are those that matter to the predictions and
/// not merely those in which B is large. Its tensors belong to the scope in which it is made.
/// </remarks>
internal sealed class RankedCore
{
    private readonly CentredSamples _x;
    private readonly Tensor _scales;

    /// <param name="pipeline">The batch.</param>
    /// <param name="coefficients">[members, outputs × entries], with as many members for each data set.</param>
    /// <param name="ranks">The size of the core.</param>
    public RankedCore(Pipeline pipeline, Tensor coefficients, long[] ranks)
    {
        var (members, shape, leaders) = (coefficients.size(0), pipeline.CoefficientShape, pipeline.Reference.Leaders);
        (_x, _scales) = (pipeline.X, pipeline.Scales().repeat_interleave(members / leaders.Length, 0));
        ModeMatrix[] Powers(double power)
        {
            ModeMatrix[] Of(bool isStandardized) =>
                [
                    .. pipeline
                        .Catalog.Spectra(isStandardized)
                        .Select(mode => ModeMatrix.Power(mode, power, Tuned.Floor, float64, isPrior: false)),
                ];
            var both = leaders.Select(leader => leader.IsStandardized).Distinct().ToDictionary(scale => scale, Of);
            return
            [
                .. both
                    .Values.First()
                    .Select(
                        (_, mode) =>
                            ModeMatrix.Join([.. leaders.Select(leader => both[leader.IsStandardized][mode])], members / leaders.Length)
                    ),
            ];
        }

        var (roots, inverses) = (Powers(0.25), Powers(-0.25));
        var weighted = ModeMatrix.OnModes(roots, coefficients.view(members, -1, _x.Entries) / _scales).reshape([members, .. shape]);
        if (ranks.Zip(Tucker.AttainableRanks(shape)).Any(rank => rank.First < rank.Second))
        {
            weighted = RankReduction.Of(weighted, ranks, change => Gradient(change, inverses));
            weighted =
                pipeline.Members.Batch.Likelihood.IgnoresCommonShift ? weighted - weighted.mean([1], keepdim: true) : weighted;
        }

        var (core, factors) = Tucker.Hosvd(weighted, ranks).Thresholded(ModelBuilder.RelativeZero);
        var spreads = Array.ConvertAll(factors, factor => ones([members, 1, factor.size(2)], float64, factor.device));
        foreach (
            var (at, mode) in _x.Shape.Select(size => size > 1).Positions().Select(mode => mode + shape.Length - _x.Shape.Length).Index()
        )
        {
            spreads[mode] = roots[at].Apply(factors[mode]).Squared().sum(1, keepdim: true).sqrt();
            factors[mode] = inverses[at].Apply(factors[mode]);
        }

        Tucker = new Tucker(core, factors);
        Ranks = (core.flatten(1).Magnitude() * Modes.Kronecker(spreads).flatten(1)).argsort(1, descending: true).argsort(1);
    }

    private RankedCore(CentredSamples x, Tensor scales, Tucker tucker, Tensor ranks) =>
        (_x, _scales, Tucker, Ranks) = (x, scales, tucker, ranks);

    /// <summary>The decomposition of B divided by <see cref="Pipeline.Scales"/>.</summary>
    public Tucker Tucker { get; }

    /// <summary>Each entry's place, from 0, [members, core entries].</summary>
    public Tensor Ranks { get; }

    /// <summary>How many entries of a core of this shape can be other than 0. A matrix's core is diagonal.</summary>
    public static long MostEntries(long[] shape)
    {
        long[] ranks = [.. Tucker.AttainableRanks(shape).Where(rank => rank > 1)];
        return ranks.Length == 2 ? ranks.Min() : ranks.Product();
    }

    /// <summary>The members that <paramref name="select"/> takes from a tensor's first axis.</summary>
    public RankedCore Only(Func<Tensor, Tensor> select) => new(_x, select(_scales), Tucker.Map(select), select(Ranks));

    /// <summary>The predictor of each group of entries, [members, groups, rows].</summary>
    /// <param name="edges">[members or 1, groups + 1]: a group has the places from one edge up to the next.</param>
    public Tensor Features(Tensor edges)
    {
        using var scope = NewDisposeScope();
        var before = Ranks.unsqueeze(2).lt(edges.unsqueeze(1));
        var groups = edges.size(1) - 1;
        var isIn = before.narrow(2, 1, groups).logical_xor(before.narrow(2, 0, groups));
        return scope.MoveToOuter(Predict(Tucker.Core.flatten(1), isIn));
    }

    /// <summary>The predictor of other cores on the same factors, [members, rows].</summary>
    public Tensor Predict(Tensor cores) => Predict(cores.flatten(1), ones([1, 1, 1], @bool, cores.device)).squeeze(1);

    /// <summary>XᵀX times weighted tensors, in their own coordinates.</summary>
    private Tensor Gradient(Tensor weighted, ModeMatrix[] inverses)
    {
        var tensors = ModeMatrix.OnModes(inverses, weighted.reshape(weighted.size(0), -1, _x.Entries)) * _scales;
        var sums = _x.Correlate(_x.Predict(tensors.reshape(-1, _x.Entries).to(_x.Type))).view(tensors.Sizes()) * _scales;
        return ModeMatrix.OnModes(inverses, sums).reshape(weighted.Sizes());
    }

    private Tensor Predict(Tensor cores, Tensor isIn)
    {
        // y's units could overflow float32.
        var sizes = cores.Magnitude().amax([1], keepdim: true).unsqueeze(2);
        var parts = (cores.unsqueeze(2) / sizes).FiniteOr(0).to(_x.Type) * isIn;
        var tensors = parts.Contract(Tucker.Factors.Select(factor => factor.mT.to(_x.Type))).view(cores.size(0), -1, _x.Entries);
        return _x.Predict(tensors.mul_(_scales.to(_x.Type)).flatten(0, 1)).reshape(cores.size(0), isIn.size(2), -1) * sizes;
    }
}

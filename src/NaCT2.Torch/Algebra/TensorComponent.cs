using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>One entry of a Tucker core that is not 0: a weight times the outer product of a profile along each mode.</summary>
/// <remarks>Each profile has unit length, and its element of the largest magnitude is positive. The weight carries the sign.</remarks>
public sealed class TensorComponent
{
    private TensorComponent(double weight, double share, long[] index, IReadOnlyList<double>[] profiles) =>
        (Weight, Share, Index, Profiles) = (weight, share, Array.AsReadOnly(index), Array.AsReadOnly(profiles));

    /// <summary>What the outer product of the profiles is multiplied by.</summary>
    public double Weight { get; }

    /// <summary>Its share of the predictor over the training samples: Cov(its term, η) / Var(η), where η is the sum of all terms.</summary>
    /// <remarks>The shares add up to 1, and one that only cancels noise may be below 0. Where no samples are known, it is its share of the squared weights.</remarks>
    public double Share { get; }

    /// <summary>Its position in the core. Components that have the same index along a mode have the same profile there.</summary>
    public IReadOnlyList<long> Index { get; }

    /// <summary>One for each mode of B. With several classes or responses, the first runs over those.</summary>
    public IReadOnlyList<IReadOnlyList<double>> Profiles { get; }

    /// <summary>The components of a decomposition, from the largest share on.</summary>
    /// <param name="tucker">The core and factors.</param>
    /// <param name="pattern">Cov(X, η) / Var(η) in their coordinates, if it is known.</param>
    internal static TensorComponent[] Of(HostTucker tucker, HostArray? pattern)
    {
        using var scope = NewDisposeScope();
        Tensor One(HostArray array) => array.ToTensor(CPU).unsqueeze(0);
        var (core, factors) = new Tucker(One(tucker.Core), Array.ConvertAll(tucker.Factors, One)).WithUnitColumns();
        var signs = Array.ConvertAll(factors, factor => factor.gather(1, factor.Magnitude().argmax(1, keepdim: true)).sign());
        var weights = (core.flatten(1) * Modes.Kronecker(signs).flatten(1)).Read();
        var profiles = factors
            .Zip(signs, (factor, sign) => Array.ConvertAll((factor * sign).squeeze(0).t().ReadRows(), Array.AsReadOnly))
            .ToArray();

        var shares = pattern is null ? [] : (core.flatten() * One(pattern).Contract(factors).flatten()).Read();
        shares = shares.Sum() > 0 ? shares : (core / core.Magnitude().max()).Squared().Read();
        var total = shares.Sum();
        TensorComponent At(int entry)
        {
            var index = Modes.Unravel(entry, tucker.Core.Shape);
            return new TensorComponent(
                weights[entry],
                shares[entry] / total,
                index,
                [.. profiles.Zip(index, (mode, column) => mode[column])]
            );
        }

        return [.. weights.Select(weight => weight != 0).Positions().Select(At).OrderByDescending(component => component.Share)];
    }

    /// <summary>The outer product of the profiles along the given modes, last index fastest.</summary>
    internal double[] Outer(IEnumerable<int> modes) =>
        modes.Aggregate((double[])[1], (product, mode) => [.. product.SelectMany(left => Profiles[mode].Select(right => left * right))]);
}

using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>One entry of a Tucker core that is not 0: a weight times the outer product of a profile along each mode.</summary>
/// <remarks>Each profile has unit length, and its element of the largest magnitude is positive. The weight carries the sign.</remarks>
public sealed class TensorComponent
{
    private TensorComponent(double weight, double share, long[] index, IReadOnlyList<double>[] profiles)
    {
        Weight = weight;
        Share = share;
        Index = Array.AsReadOnly(index);
        Profiles = Array.AsReadOnly(profiles);
    }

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
        var (core, factors) = new Tucker(BatchOfOne(tucker.Core), Array.ConvertAll(tucker.Factors, BatchOfOne)).WithUnitColumns();

        // The columns' signs move into the weights.
        var signs = Array.ConvertAll(factors, Modes.ColumnSigns);
        var weights = (core.flatten(1) * Modes.Kronecker(signs).flatten(1)).Read();
        var profilesByMode = new IReadOnlyList<double>[factors.Length][];
        for (var mode = 0; mode < factors.Length; mode++)
        {
            var columns = (factors[mode] * signs[mode]).squeeze(0).t().ReadRows();
            profilesByMode[mode] = [.. columns.Select(column => Array.AsReadOnly(column))];
        }

        var contributions = Contributions(core, factors, pattern);
        var total = contributions.Sum();
        List<TensorComponent> components = [];
        foreach (var entry in weights.Select(weight => weight != 0).Positions())
        {
            var index = Modes.Unravel(entry, tucker.Core.Shape);
            IReadOnlyList<double>[] profiles = [.. index.Select((column, mode) => profilesByMode[mode][column])];
            components.Add(new TensorComponent(weights[entry], contributions[entry] / total, index, profiles));
        }

        return [.. components.OrderByDescending(component => component.Share)];
    }

    /// <summary>The outer product of the profiles along the given modes, last index fastest.</summary>
    internal double[] Outer(IEnumerable<int> modes)
    {
        double[] product = [1];
        foreach (var mode in modes)
        {
            product = [.. product.SelectMany(left => Profiles[mode].Select(right => left * right))];
        }

        return product;
    }

    private static Tensor BatchOfOne(HostArray array) => array.ToTensor(CPU).unsqueeze(0);

    /// <summary>For each entry of the core, a number in proportion to its <see cref="Share"/>.</summary>
    private static double[] Contributions(Tensor core, Tensor[] factors, HostArray? pattern)
    {
        if (pattern is not null)
        {
            var covariances = (core.flatten() * BatchOfOne(pattern).Contract(factors).flatten()).Read();
            if (covariances.Sum() > 0)
            {
                return covariances;
            }
        }

        // Dividing by the largest keeps the squares finite.
        return (core / core.Magnitude().max()).Squared().Read();
    }
}

using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>The direction in which X varies least. It tells the end of a path from a plateau: a penalty that leaves it free hides nothing.</summary>
/// <remarks>It is found when it is first asked for, since many searches end without it.</remarks>
/// <param name="batch">The data sets.</param>
/// <param name="features">Their X, [designs, entries, samples].</param>
internal sealed class WeakestDirection(DatasetBatch batch, Tensor features)
{
    // An eigenvalue of a Gram matrix below this share of the largest is rounding. A single entry's variance is known to the square of that.
    private const double SmallestEigenvalue = 1e-14;
    private const double SmallestEntryVariance = 1e-26;

    // For each design.
    private double[]? _variances;

    /// <summary>The smallest variance above 0 that a data set's X has in any direction, beside the fixed terms. Infinite if it has none.</summary>
    public double Variance(int set)
    {
        _variances ??= Variances();
        return _variances[_variances.Length == 1 ? 0 : set];
    }

    private static double SmallestAbove(double[] values, double shareOfLargest)
    {
        var bound = Math.Max(shareOfLargest * values.Max(), 0);
        return values.Where(value => value > bound).DefaultIfEmpty(double.PositiveInfinity).Min();
    }

    private double[] Variances()
    {
        using var scope = NewDisposeScope();
        var samples = features.size(2);
        var eigenvalues = linalg.eigvalsh(Gram()).ReadRows();
        var sumsOfSquares = features.norm(2, keepdim: false).Squared().ReadRows();
        var variances = new double[eigenvalues.Length];
        for (var design = 0; design < variances.Length; design++)
        {
            // An entry in far smaller units than the rest is lost in the eigenvalues' rounding.
            var ofDirections = SmallestAbove(eigenvalues[design], SmallestEigenvalue);
            var ofEntries = SmallestAbove(sumsOfSquares[design], SmallestEntryVariance);
            variances[design] = Math.Min(ofDirections, ofEntries) / samples;
        }

        return variances;
    }

    /// <summary>The smaller Gram matrix of what the fixed terms leave of X, made without a copy of X.</summary>
    private Tensor Gram()
    {
        var fixedFeatures = batch.OwnFixedFeatures();
        var basis = fixedFeatures.size(1) == 0 ? fixedFeatures : SmallSystems.Orthonormal(fixedFeatures);
        if (features.size(1) <= features.size(2))
        {
            var overlaps = features.bmm(basis.mT);
            return features.bmm(features.mT).sub_(overlaps.bmm(overlaps.mT));
        }

        var gram = features.mT.bmm(features);
        gram.sub_(gram.bmm(basis.mT).bmm(basis));
        return gram.sub_(basis.mT.bmm(basis.bmm(gram)));
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>The size of one fit.</summary>
/// <param name="Samples">n.</param>
/// <param name="Shape">A sample's shape.</param>
/// <param name="Folds">The most members that stand for one data set at a time.</param>
/// <param name="Budget">The bytes that working arrays may take.</param>
internal sealed record Dimensions(long Samples, long[] Shape, int Folds, long Budget)
{
    /// <summary>Whether settings are chosen on held-out samples.</summary>
    public bool HasFolds { get; init; }

    /// <summary>The classes or joint responses; otherwise 1.</summary>
    public int Outputs { get; init; } = 1;

    public long Entries => Shape.Product();

    /// <summary>The entries of B.</summary>
    public long Coefficients => Outputs * Entries;

    /// <summary>The bytes of X as float64.</summary>
    public double DesignBytes => 8.0 * Samples * Entries;

    /// <summary>A dense design while it is built, and for each member a weighted copy and a few Hessians in the smaller of n and p.</summary>
    public double DenseBytes(int members)
    {
        double side = Math.Min(Samples, Entries);
        return (2 * DesignBytes) + (members * 8 * side * (Samples + (4 * side)));
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>A problem restated in an orthonormal basis of its samples' span, when that is smaller than its entries.</summary>
/// <remarks>A ridge or shortest solution lies in that span, so it needs only the samples' n × n Gram matrix.</remarks>
internal sealed class RowSpace
{
    // An eigenvalue below this share of the largest is rounding, and its direction is left out.
    private const double SmallestEigenvalue = 1e-13;

    private readonly DenseProblem _original;

    // Each basis vector as a combination of the samples, [sets, basis vectors, samples]. Null if the problem is left as it is.
    private readonly Tensor? _toSamples;

    public RowSpace(DenseProblem problem)
    {
        _original = problem;
        if (problem.Entries <= problem.Samples)
        {
            Reduced = problem;
            return;
        }

        var entries = problem.EntryFeatures;
        var (values, vectors) = linalg.eigh(entries.mT.bmm(entries));
        var isRounding = values.le(values.amax([1], keepdim: true).Times(SmallestEigenvalue)).unsqueeze(2);
        var singularValues = values.Magnitude().sqrt().unsqueeze(2);
        _toSamples = (vectors.mT / singularValues).Fill(isRounding, 0);

        var features = (vectors.mT * singularValues).Fill(isRounding, 0);
        Reduced = DenseProblem.Of(features, problem.FixedFeatures, problem.Outcomes, problem.HasIntercept);
    }

    public DenseProblem Reduced { get; }

    /// <summary>Coefficients of <see cref="Reduced"/>, for any number of members, as those of the original problem.</summary>
    public Tensor Restore(Tensor coefficients)
    {
        if (_toSamples is null)
        {
            return coefficients;
        }

        var sampleWeights = new Design(_toSamples).Predict(Reduced.TensorPart(coefficients));
        return cat([new Design(_original.EntryFeatures).Correlate(sampleWeights), Reduced.FixedPart(coefficients)], 1);
    }
}

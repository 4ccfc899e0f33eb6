namespace NaCT2.Torch;

/// <summary>The outcome of a permutation test.</summary>
public sealed class PermutationResult
{
    internal PermutationResult(double score, double[] nullScores, string[] warnings)
    {
        Score = score;
        NullScores = nullScores;
        Warnings = warnings;
    }

    /// <summary>The mean held-out deviance with the true outcomes.</summary>
    public double Score { get; }

    /// <summary>(1 + the permutations that score as well or better) / (1 + the permutations).</summary>
    public double PValue => (1.0 + NullScores.Count(score => score <= Score * (1 + 1e-12))) / (1 + NullScores.Count);

    /// <summary>The same score for each permutation.</summary>
    public IReadOnlyList<double> NullScores { get; }

    /// <summary>How the outcomes were moved.</summary>
    public ShuffleScheme Scheme { get; internal set; }

    /// <summary>Why the scheme may not work here, and counts of the permutations that failed or did not converge.</summary>
    public IReadOnlyList<string> Warnings { get; }
}

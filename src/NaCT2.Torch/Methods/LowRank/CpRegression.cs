using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>CP regression (Zhou, Li and Zhu; Algorithm 3): B is a sum of rank-one tensors. Its ridge is Σ_d ‖U_d‖² / 2.</summary>
public sealed record CpRegression : LowRankEstimator
{
    /// <summary>R, the number of terms. Tuned when unset.</summary>
    public long? Rank { get; init; }

    internal override string Method => Regularizer == Regularizer.None ? "cp" : "cp-ridge";

    internal override bool Tunes => TunesPenalty || Rank is null;

    internal override long[][] Candidates(Dimensions size)
    {
        Require.That(
            Regularizer is Regularizer.None or Regularizer.Ridge,
            "CP regression takes a ridge or no penalty. For a lasso use Tucker regression."
        );
        Require.Positive(Rank, "The CP rank");
        if (Rank is { } given)
        {
            return [[given]];
        }

        // With a term for each fibre along the longest mode, any B can be written.
        var largestUseful = size.Entries / size.Shape.Max();
        return RisingRanks(largestUseful, rank => [rank]);
    }

    internal override long Parameters(long[] ranks, long[] shape) => ParameterCount.Cp(shape, ranks[0]);

    internal override long[] CoreShape(IReadOnlyList<long> ranks, long[] shape) => [.. shape.Select(_ => ranks[0])];

    internal override TensorEstimator Pinned(FitSummary fit) =>
        this with
        {
            Theta = fit.Settings.Theta,
            Penalty = fit.Settings.Penalty,
            Rank = fit.Settings.Ranks?[0],
        };
}

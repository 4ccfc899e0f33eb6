using NaCT2.Torch.Fitting;
using NaCT2.Torch.Methods.LowRank;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>A regression whose B has a low rank, fitted by block relaxation.</summary>
public abstract record LowRankEstimator : PenalizedEstimator
{
    private protected LowRankEstimator() { }

    /// <summary>How many starts to try, of which the best is kept. The first is made from the data, and the others at random.</summary>
    public int Restarts { get; init; } = 1;

    /// <summary>T: the most sweeps. 1,000 when unset.</summary>
    public int? MaxIterations { get; init; }

    /// <summary>η: stop when B changes by no more than this in the ℓ₁ norm. Unset, the fit stops when the objective has settled.</summary>
    public double? CoefficientTolerance { get; init; }

    /// <summary>The ranks to try, from low to high, as a summary gives them.</summary>
    internal abstract long[][] Candidates(Dimensions size);

    internal abstract long[] CoreShape(IReadOnlyList<long> ranks, long[] shape);

    internal override Footprint Plan(Dimensions size)
    {
        CheckPenalty();
        Require.Positive(Restarts, "The number of restarts");
        Require.Positive(MaxIterations, "The number of iterations (T)");
        Require.NotNegative(CoefficientTolerance, "The coefficient tolerance (eta)");
        return RelaxationPlan.Footprint(
            size,
            CoreShape(Candidates(size)[^1], size.Shape),
            Math.Max(size.Folds, Restarts),
            $"{Method} regression"
        );
    }

    internal override ScaledEstimate[] Solve(DatasetBatch batch) => new LowRankFit(this, batch).Solve();

    /// <summary>Ranks 1, 2, 3, 4, 6 and 8, for as long as the parameters grow and are fewer than the samples.</summary>
    private protected static long[][] RisingRanks(Dimensions size, Func<long, long[]> ranks, Func<long[], long> parameters) =>
        [
            .. ((long[])[1, 2, 3, 4, 6, 8])
                .Select(ranks)
                .DistinctBy(Text.Shape)
                .TakeWhile((candidate, index) => index == 0 || parameters(candidate) < size.Samples),
        ];
}

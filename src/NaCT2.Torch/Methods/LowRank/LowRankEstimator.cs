using NaCT2.Torch.Fitting;
using NaCT2.Torch.Methods.LowRank;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>A regression whose B has a low rank, fitted by block relaxation.</summary>
public abstract record LowRankEstimator : PenalizedEstimator
{
    // Neighbouring high ranks score about the same and cost the most, so the steps widen.
    private static readonly long[] RanksToTry = [1, 2, 3, 4, 6, 8];

    private protected LowRankEstimator() { }

    /// <summary>How many starts to try, of which the best is kept. The first is made from the data, and the others at random.</summary>
    public int Restarts { get; init; } = 1;

    /// <summary>T: the most sweeps. 1,000 when unset.</summary>
    public int? MaxIterations { get; init; }

    /// <summary>η: stop when B changes by no more than this in the ℓ₁ norm. Unset, the fit stops when the objective has settled.</summary>
    public double? CoefficientTolerance { get; init; }

    /// <summary>The ranks to try, from low to high, as a summary gives them.</summary>
    internal abstract long[][] Candidates(Dimensions size);

    /// <summary>The size of the core at one of those candidates, for samples of <paramref name="shape"/>.</summary>
    internal abstract long[] CoreShape(IReadOnlyList<long> ranks, long[] shape);

    internal override Footprint Plan(Dimensions size)
    {
        CheckPenalty();
        Require.Positive(Restarts, "`Restarts`");
        Require.Positive(MaxIterations, "`MaxIterations`");
        Require.NotNegative(CoefficientTolerance, "`CoefficientTolerance`");
        var largestCore = CoreShape(Candidates(size)[^1], size.Shape);
        return RelaxationPlan.Footprint(size, largestCore, members: Math.Max(size.Folds, Restarts), $"{Method} regression");
    }

    internal override ScaledEstimate[] Solve(DatasetBatch batch) => new LowRankFit(this, batch).Solve();

    /// <summary>The candidates of rank 1 and up, for as long as their parameters are fewer than the samples.</summary>
    /// <param name="size">The size of the problem.</param>
    /// <param name="candidateOf">The method's ranks at a nominal rank. Small modes can make those of two the same.</param>
    /// <param name="parametersOf">The number of parameters at such ranks.</param>
    private protected static long[][] RisingRanks(Dimensions size, Func<long, long[]> candidateOf, Func<long[], long> parametersOf)
    {
        List<long[]> candidates = [];
        foreach (var candidate in RanksToTry.Select(candidateOf).DistinctBy(Text.Shape))
        {
            if (candidates.Count > 0 && parametersOf(candidate) >= size.Samples)
            {
                break;
            }

            candidates.Add(candidate);
        }

        return [.. candidates];
    }
}

using NaCT2.Torch.Fitting;
using NaCT2.Torch.Methods.LowRank;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch;

/// <summary>A regression whose B has a low rank, fitted by block relaxation.</summary>
public abstract record LowRankEstimator : PenalizedEstimator
{
    // A search goes beyond this rank only while that helps.
    private const int HighestUsualRank = 8;

    private protected LowRankEstimator() { }

    /// <summary>How many starts to try, of which the best is kept. The first is made from the data, and the others at random.</summary>
    public int Restarts { get; init; } = 1;

    /// <summary>T: the most sweeps. 1,000 when unset.</summary>
    public int? MaxIterations { get; init; }

    /// <summary>η: stop when B changes by no more than this in the ℓ₁ norm. Unset, the fit stops when the objective has settled.</summary>
    public double? CoefficientTolerance { get; init; }

    internal bool IsCp => this is CpRegression;

    /// <summary>All ranks that may be tried, from low to high, as a summary gives them.</summary>
    internal abstract long[][] Candidates(Dimensions size);

    /// <summary>The number of parameters at one of those candidates, for samples of <paramref name="shape"/>.</summary>
    internal abstract long Parameters(long[] ranks, long[] shape);

    /// <summary>The size of the core at one of those candidates, for samples of <paramref name="shape"/>.</summary>
    internal abstract long[] CoreShape(IReadOnlyList<long> ranks, long[] shape);

    internal override Footprint Plan(Dimensions size)
    {
        CheckPenalty();
        Require.Positive(Restarts, "`Restarts`");
        Require.Positive(MaxIterations, "`MaxIterations`");
        Require.NotNegative(CoefficientTolerance, "`CoefficientTolerance`");
        return FootprintAt(size, UsualCandidates(size)[^1]);
    }

    internal override ScaledEstimate[] Solve(DatasetBatch batch) => new LowRankFit(this, batch).Solve();

    internal Footprint FootprintAt(Dimensions size, long[] ranks) =>
        RelaxationPlan.Footprint(size, CoreShape(ranks, size.Shape), members: Math.Max(size.Folds, Restarts), $"{Method} regression");

    /// <summary>The first candidate, and the next for as long as their ranks are modest and their parameters fewer than the samples.</summary>
    internal long[][] UsualCandidates(Dimensions size)
    {
        var candidates = Candidates(size);
        bool IsUsual(long[] ranks) => ranks.Max() <= HighestUsualRank && Parameters(ranks, size.Shape) < size.Samples;
        return [candidates[0], .. candidates.Skip(1).TakeWhile(IsUsual)];
    }

    /// <summary>The start of every fit at one of the candidates, with <paramref name="restarts"/> members in a row for the same data.</summary>
    internal Annealing Anneal(DatasetBatch sets, IPredictors predictors, WeightedOutcomes outcomes, IReadOnlyList<long> ranks, int restarts)
    {
        var annealing = new Annealing(sets, predictors, outcomes, CoreShape(ranks, sets.Size.Shape), IsCp, restarts);
        annealing.Run(finalRidges: new double[outcomes.Members]);
        return annealing;
    }

    /// <summary>The method's regularizer, at each member's penalty.</summary>
    internal BlockPenalty PenaltyOf(Annealing annealing, double?[] penalties)
    {
        if (Regularizer == Regularizer.None)
        {
            return new BlockPenalty();
        }

        var weight = annealing.Weight(penalties.Select(penalty => penalty!.Value));
        if (IsCp)
        {
            return new BlockPenalty(FactorRidge: weight);
        }

        return new BlockPenalty(Ridge: weight.Times(1 - LassoShare), Lasso: LassoShare > 0 ? weight.Times(LassoShare) : null);
    }

    /// <summary>The candidates of rank 1, 2, 3, 4, 6, 8, 12, 16 and so on. Neighbouring high ranks score about the same and cost the most.</summary>
    /// <param name="largest">The nominal rank at which any B can be written.</param>
    /// <param name="candidateOf">The method's ranks at a nominal rank. Small modes can make those of two the same.</param>
    private protected static long[][] RisingRanks(long largest, Func<long, long[]> candidateOf)
    {
        List<long> ranks = [1];
        for (long power = 2; ranks[^1] < largest; power *= 2)
        {
            ranks.Add(power);
            ranks.Add(power + (power / 2));
        }

        return [.. ranks.Select(rank => candidateOf(Math.Min(rank, largest))).DistinctBy(Text.Shape)];
    }
}

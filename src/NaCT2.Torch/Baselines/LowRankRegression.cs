namespace NaCT2.Torch;

/// <summary>A regression whose B has a low rank, fitted by block relaxation.</summary>
public abstract record LowRankEstimator : PenalizedEstimator
{
    private protected LowRankEstimator()
    {
    }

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
        return BlockRelaxation.Footprint(size, CoreShape(Candidates(size)[^1], size.Shape), Math.Max(size.Folds, Restarts), $"{Method} regression");
    }

    internal override Estimate[] Solve(Batch batch) => new LowRankFit(this, batch).Solve();

    /// <summary>Ranks 1, 2, 3, 4, 6 and 8, for as long as the parameters grow and are fewer than the samples.</summary>
    private protected static long[][] RisingRanks(Dimensions size, Func<long, long[]> ranks, Func<long[], long> parameters) =>
        [.. ((long[])[1, 2, 3, 4, 6, 8]).Select(ranks).DistinctBy(Text.Shape).TakeWhile((candidate, index) => index == 0 || parameters(candidate) < size.Samples)];
}

/// <summary>CP regression (Zhou, Li and Zhu; Algorithm 3): B is a sum of rank-one tensors. Its ridge is Σ_d ‖U_d‖² / 2.</summary>
public sealed record CpRegression : LowRankEstimator
{
    /// <summary>R, the number of terms. Tuned when unset.</summary>
    public long? Rank { get; init; }

    internal override string Method => Regularizer == Regularizer.None ? "cp" : "cp-ridge";

    internal override bool Tunes => TunesPenalty || Rank is null;

    internal override long[][] Candidates(Dimensions size)
    {
        Require.That(Regularizer is Regularizer.None or Regularizer.Ridge, "CP regression takes a ridge or no penalty. For a lasso use Tucker regression.");
        Require.Positive(Rank, "The CP rank");
        var most = size.Entries / size.Shape.Max();
        return Rank is { } rank ? [[rank]] : RisingRanks(size, rank => [Math.Min(rank, most)], ranks => ParameterCount.Cp(size.Shape, ranks[0]));
    }

    internal override long[] CoreShape(IReadOnlyList<long> ranks, long[] shape) => [.. shape.Select(_ => ranks[0])];

    internal override TensorEstimator Pinned(FitSummary fit) => this with { Theta = fit.Settings.Theta, Penalty = fit.Settings.Penalty, Rank = fit.Settings.Ranks?[0] };
}

/// <summary>Tucker regression (Li, Xu, Zhou and Li; Algorithm 2). The penalty is on the core, with factor columns of unit length.</summary>
public sealed record TuckerRegression : LowRankEstimator
{
    /// <summary>The size of the core. Tuned when unset.</summary>
    public IReadOnlyList<long>? Ranks { get; init; }

    internal override string Method => Regularizer == Regularizer.None ? "tucker" : $"tucker-{Text.Name(Regularizer)}";

    internal override bool Tunes => TunesPenalty || Ranks is null;

    internal override long[][] Candidates(Dimensions size)
    {
        Require.Ranks(Ranks ?? size.Shape, size.Shape);
        return Ranks is null ? RisingRanks(size, rank => Tucker.EqualRanks(size.Shape, rank), ranks => ParameterCount.Tucker(size.Shape, ranks)) : [[.. Ranks]];
    }

    internal override long[] CoreShape(IReadOnlyList<long> ranks, long[] shape) => [.. ranks];

    internal override TensorEstimator Pinned(FitSummary fit) => this with { Theta = fit.Settings.Theta, Penalty = fit.Settings.Penalty, Ranks = fit.Settings.Ranks };
}

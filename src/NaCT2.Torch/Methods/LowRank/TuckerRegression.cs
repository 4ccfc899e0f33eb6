using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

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
        if (Ranks is not null)
        {
            return [[.. Ranks]];
        }

        return RisingRanks(size.Shape.Max(), rank => Tucker.EqualRanks(size.Shape, rank));
    }

    internal override long Parameters(long[] ranks, long[] shape) => ParameterCount.Tucker(shape, ranks);

    internal override long[] CoreShape(IReadOnlyList<long> ranks, long[] shape) => [.. ranks];

    internal override TensorEstimator Pinned(FitSummary fit) =>
        this with
        {
            Theta = fit.Settings.Theta,
            Penalty = fit.Settings.Penalty,
            Ranks = fit.Settings.Ranks,
        };
}

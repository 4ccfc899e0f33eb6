using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>All that decides a <see cref="PreparedX"/>, beside X itself. Two are equal if their values are.</summary>
/// <param name="Learners">The transforms to learn, in order.</param>
/// <param name="Rows">The samples of X that take part.</param>
/// <param name="Weights">How much each of those counts.</param>
/// <param name="Centres">Whether the fit takes their mean from them.</param>
internal sealed record Preparation(TransformLearner[] Learners, int[] Rows, double[] Weights, bool Centres)
{
    /// <summary>Whether X may go onto a grid. Only X itself can show whether it does.</summary>
    public bool MayUseGrid => Has<GridLearner>();

    public bool Has<T>()
        where T : TransformLearner => Learners.OfType<T>().Any();

    public Preparation WithoutFences() => this with { Learners = Array.FindAll(Learners, learner => learner is not FenceLearner) };

    public bool Equals(Preparation? other) =>
        other is not null
        && Centres == other.Centres
        && Learners.SequenceEqual(other.Learners)
        && Rows.AsSpan().SequenceEqual(other.Rows)
        && Weights.AsSpan().SequenceEqual(other.Weights);

    public override int GetHashCode() => Weights.Aggregate(Rows.Aggregate(0, HashCode.Combine), HashCode.Combine);
}

namespace NaCT2.Torch;

/// <summary>How a permutation test moves the outcomes.</summary>
public enum ShuffleScheme
{
    /// <summary>Among all samples, whatever their groups.</summary>
    Samples,

    /// <summary>Among the samples of each group. It tests whether X predicts the differences within a group.</summary>
    WithinGroups,

    /// <summary>A group's outcomes go together to another group. It tests whether X predicts the differences between groups.</summary>
    BetweenGroups,
}

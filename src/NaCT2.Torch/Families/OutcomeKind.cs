namespace NaCT2.Torch.Families;

/// <summary>What one sample's outcome is. It decides how y is read, and which metrics and intervals there are.</summary>
internal enum OutcomeKind
{
    /// <summary>A measurement or a count, or several that are fitted jointly.</summary>
    Number,

    /// <summary>One of two classes, or the share of trials in the second.</summary>
    TwoClasses,

    /// <summary>One of several classes, each with a linear predictor of its own.</summary>
    SeveralClasses,

    /// <summary>A time, and whether it ended in the event.</summary>
    Survival,
}

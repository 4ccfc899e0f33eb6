namespace NaCT2.Torch;

/// <summary>What is believed of B before y is seen. Each is a ridge in other coordinates.</summary>
public enum Prior
{
    /// <summary>All entries are alike and independent: the plain ridge.</summary>
    Plain,

    /// <summary>Each entry counts in units of its own standard deviation. For entries in mixed units.</summary>
    Standardized,

    /// <summary>Along each mode, B follows the directions in which X varies. For noisy entries.</summary>
    AlongData,

    /// <summary>Along each mode, B avoids the directions in which X varies most. For strong nuisance directions.</summary>
    Whitened,

    /// <summary>Neighbours have similar coefficients, over a thirty-second of each ordered mode.</summary>
    Smooth,

    /// <summary>The same, over a twelfth of each ordered mode.</summary>
    VerySmooth,

    /// <summary>B has a few directions along each mode, which an earlier fit shows.</summary>
    LowRank,

    /// <summary>A few slices matter, such as channels or bands, which an earlier fit shows.</summary>
    Slices,

    /// <summary>A few entries matter, which an earlier fit shows.</summary>
    Sparse,
}

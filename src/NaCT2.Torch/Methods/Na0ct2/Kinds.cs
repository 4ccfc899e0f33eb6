namespace NaCT2.Torch;

/// <summary>A fixed way of running NA0CT2. Options that are set still override its numbers.</summary>
public enum Preset
{
    /// <summary>As the authors' scripts made the paper's tables: variance λ/g⁴, a median window, and over 4,000 iterations.</summary>
    Published,

    /// <summary>As the paper prints Algorithm 1: standardized samples, variance λ/g², and a mean window.</summary>
    Printed,
}

/// <summary>How the moving window smooths.</summary>
public enum WindowKind
{
    /// <summary>The mean of each entry.</summary>
    Mean,

    /// <summary>The median of each entry.</summary>
    Median,
}

/// <summary>The three forms of NA0CT2.</summary>
public enum Na0ct2Form
{
    /// <summary>λ = ∞: each iteration fits in the null space of the noise rows.</summary>
    Constraint,

    /// <summary>A finite λ: each iteration fits the GLM with the noise rows appended.</summary>
    Penalty,

    /// <summary>The loop runs on a small core inside Tucker block relaxation.</summary>
    Factored,
}

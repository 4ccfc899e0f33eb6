namespace NaCT2.Torch;

/// <summary>A fixed way of running NA0CT2. Options that are set still override its numbers.</summary>
public enum Preset
{
    /// <summary>As the authors' scripts made the paper's tables: variance λ/g⁴, a median window, and over 4,000 iterations.</summary>
    Published,

    /// <summary>As the paper prints Algorithm 1: standardized samples, variance λ/g², and a mean window.</summary>
    Printed,
}

namespace NaCT2.Torch;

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

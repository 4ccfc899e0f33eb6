namespace NaCT2.Torch;

/// <summary>The kind of penalty on a comparison method.</summary>
public enum Regularizer
{
    /// <summary>Maximum likelihood.</summary>
    None,

    /// <summary>Half the squared ℓ₂ norm.</summary>
    Ridge,

    /// <summary>The ℓ₁ norm.</summary>
    Lasso,

    /// <summary>α times the lasso, plus 1 − α times the ridge.</summary>
    ElasticNet,

    /// <summary>The smoothly clipped absolute deviation (Fan and Li, 2001): the lasso near 0, and flat from γλ on. Only for <see cref="GlmRegression"/>.</summary>
    Scad,

    /// <summary>The minimax concave penalty (Zhang, 2010), whose slope falls evenly from λ to 0 at γλ. Only for <see cref="GlmRegression"/>.</summary>
    Mcp,
}

namespace NaCT2.Torch;

/// <summary>The distribution of the response, with its link.</summary>
public enum Family
{
    /// <summary>Any real number; identity link.</summary>
    Gaussian,

    /// <summary>0 or 1, or a proportion when the weights count its trials; logit link.</summary>
    Binomial,

    /// <summary>A count; log link.</summary>
    Poisson,

    /// <summary>A count with variance μ + μ²/θ; log link.</summary>
    NegativeBinomial,
}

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

    /// <summary>One of several classes, numbered from 0; softmax. The class is the first mode of B, over which B sums to zero.</summary>
    Multinomial,

    /// <summary>A time and whether it ended in the event (1) or was censored (0), as two columns; Cox's partial likelihood with Efron's ties.</summary>
    Cox,

    /// <summary>A positive number whose deviation grows with its mean, such as a cost or a duration; log link.</summary>
    Gamma,
}

namespace NaCT2.Torch;

/// <summary>The methods by the names that the command line and the studies use.</summary>
internal static class Methods
{
    /// <summary>Each with nothing set but what its name says.</summary>
    public static TensorEstimator[] All { get; } =
    [
        new Na0ct2Regression(),
        new GlmRegression(),
        new GlmRegression { Regularizer = Regularizer.Lasso },
        new GlmRegression { Regularizer = Regularizer.Ridge },
        new GlmRegression { Regularizer = Regularizer.ElasticNet },
        new CpRegression(),
        new CpRegression { Regularizer = Regularizer.Ridge },
        new TuckerRegression(),
        new TuckerRegression { Regularizer = Regularizer.Lasso },
        new TuckerRegression { Regularizer = Regularizer.ElasticNet },
        new SpikeSlabRegression(),
        new SvmClassifier(),
    ];

    public static string[] Names { get; } = [.. All.Select(estimator => estimator.Method)];

    public static TensorEstimator Named(string name) =>
        Array.Find(All, estimator => estimator.Method.Equals(name, StringComparison.OrdinalIgnoreCase))
        ?? throw new ArgumentException($"There is no method '{name}'. Use one of: {string.Join(", ", Names)}.");

    public static bool Suits(TensorEstimator estimator, Family family) =>
        (estimator, family) is not ((SvmClassifier, not Family.Binomial) or (SpikeSlabRegression, Family.NegativeBinomial));
}

namespace NaCT2.Torch;

/// <summary>The one list of the methods. Each estimator in it gives its names on the command line, and how its models predict.</summary>
internal static class MethodCatalog
{
    // The tag stands beside a method's options in the model file, and so never changes.
    private static readonly (string Tag, TensorEstimator[] Variants)[] Entries =
    [
        ("na0ct2", [new Na0ct2Regression()]),
        ("blend", [new BlendRegression()]),
        ("glm", With(new GlmRegression(), Regularizer.Lasso, Regularizer.Ridge, Regularizer.ElasticNet, Regularizer.Scad, Regularizer.Mcp)),
        ("npls", [new NplsRegression()]),
        ("cp", With(new CpRegression(), Regularizer.Ridge)),
        ("tucker", With(new TuckerRegression(), Regularizer.Lasso, Regularizer.ElasticNet)),
        ("spike-slab", [new SpikeSlabRegression()]),
        ("svm", [new SvmClassifier()]),
    ];

    /// <summary>Each with nothing set but what its name says.</summary>
    public static TensorEstimator[] All { get; } = [.. Entries.SelectMany(entry => entry.Variants)];

    public static string[] Names { get; } = [.. All.Select(estimator => estimator.Method)];

    public static TensorEstimator Named(string name) =>
        Array.Find(All, estimator => estimator.Method.Equals(name, StringComparison.OrdinalIgnoreCase))
        ?? throw new ArgumentException($"There is no method '{name}'. Use one of: {string.Join(", ", Names)}.");

    public static string TagOf(TensorEstimator estimator) =>
        Entries.Single(entry => entry.Variants[0].GetType() == estimator.GetType()).Tag;

    /// <summary>The type of the options that a tag stands for, if it is known.</summary>
    public static Type? TypeOf(string? tag) => Array.Find(Entries, entry => entry.Tag == tag).Variants?[0].GetType();

    private static TensorEstimator[] With(PenalizedEstimator plain, params Regularizer[] regularizers) =>
        [plain, .. regularizers.Select(regularizer => plain with { Regularizer = regularizer })];
}

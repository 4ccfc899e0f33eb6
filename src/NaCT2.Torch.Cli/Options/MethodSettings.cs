using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>The options that only some methods take. Each knows those methods, and how to set it on them.</summary>
internal sealed class MethodSettings
{
    private readonly Verb _verb;
    private readonly List<Setting> _settings = [];

    public MethodSettings(Verb verb)
    {
        _verb = verb;
        AddShared();
        AddNa0ct2();
        AddOtherMethods();
    }

    /// <summary>The methods with the settings that are given. One that none of them takes is an error.</summary>
    public TensorEstimator[] Apply(ParseResult parsed, TensorEstimator[] methods)
    {
        foreach (var setting in _settings.Where(setting => parsed.GetResult(setting.Option) is { Implicit: false }))
        {
            var changed = Array.ConvertAll(methods, method => setting.Apply(method, parsed));
            var names = string.Join(" or ", methods.Select(method => method.Method));
            Require.That(
                changed.Any(method => method is not null),
                $"{setting.Option.Name} does not apply to {names}. Leave it out, or choose another method."
            );
            methods = [.. changed.Zip(methods, (after, before) => after ?? before)];
        }

        return methods;
    }

    private static TensorEstimator? WithGrid(TensorEstimator method, string text) =>
        method.TakesGrid ? method with { Grid = Values.Sizes(text, "--grid") } : null;

    private static TensorEstimator? WithRanks(TensorEstimator method, string[] texts)
    {
        var candidates = Array.ConvertAll(texts, text => Values.Sizes(text, "--ranks"));
        if (candidates is not [var ranks])
        {
            return method is Na0ct2Regression chooser ? chooser with { RanksGrid = candidates } : null;
        }

        return method switch
        {
            Na0ct2Regression na0ct2 => na0ct2 with { Ranks = ranks },
            TuckerRegression tucker => tucker with { Ranks = ranks },
            CpRegression cp when ranks.Distinct().Count() == 1 => cp with { Rank = ranks[0] },
            _ => null,
        };
    }

    private static TensorEstimator? WithPenalty(TensorEstimator method, double penalty) =>
        method switch
        {
            Na0ct2Regression na0ct2 => na0ct2 with { Penalty = penalty },
            PenalizedEstimator { Regularizer: not Regularizer.None } penalized => penalized with { Penalty = penalty },
            _ => null,
        };

    private static TensorEstimator? WithMaxIterations(TensorEstimator method, int count) =>
        method switch
        {
            Na0ct2Regression na0ct2 => na0ct2 with { MaxIterations = count },
            LowRankEstimator lowRank => lowRank with { MaxIterations = count },
            _ => null,
        };

    private static TensorEstimator? WithCoefficientTolerance(TensorEstimator method, double tolerance) =>
        method switch
        {
            Na0ct2Regression na0ct2 => na0ct2 with { CoefficientTolerance = tolerance },
            LowRankEstimator lowRank => lowRank with { CoefficientTolerance = tolerance },
            _ => null,
        };

    private static Na0ct2Regression WithLambdas(Na0ct2Regression method, string text)
    {
        var lambdas = Values.Numbers(text, "--lambda");
        return lambdas.Length == 1 ? method with { Lambda = lambdas[0] } : method with { LambdaGrid = lambdas };
    }

    private void AddShared()
    {
        Add<TensorEstimator, string>(
            "--grid",
            "Fit B on a coarser grid of so many points. The default and the blend choose one for a large, smooth X.",
            "32,32,32",
            WithGrid
        );
        Add<TensorEstimator, string[]>(
            "--ranks",
            "The core's size, or CP's one rank. Repeat it to let NA0CT2 choose among several.",
            "4,4,4",
            WithRanks
        );
        Add<TensorEstimator, double>(
            "--penalty",
            "The weight of a lasso or ridge, as glmnet's lambda. For NA0CT2, the ridge of the start.",
            "P",
            WithPenalty
        );
        Add<PenalizedEstimator, double>(
            "--l1-ratio",
            "The lasso's share of an elastic net. The default is 0.5.",
            "A",
            (method, value) => method.Regularizer == Regularizer.ElasticNet ? method with { L1Ratio = value } : null
        );
        Add<TensorEstimator, int>("--max-iterations", "T: the most iterations, or sweeps of CP and Tucker.", "T", WithMaxIterations);
        Add<TensorEstimator, double>(
            "--coefficient-tolerance",
            "eta: stop when B changes by no more than this.",
            "ETA",
            WithCoefficientTolerance
        );
    }

    private void AddNa0ct2()
    {
        Add<Na0ct2Regression, string>(
            "--preset",
            "Run the paper's algorithm, untuned.",
            Values.Choices<Preset>(),
            (method, text) => method with { Preset = Values.Choice<Preset>(text, "--preset") }
        );
        Add<Na0ct2Regression, string>(
            "--prior",
            "The prior of the start. The default is a blend of all.",
            Values.Choices<Prior>(),
            (method, text) => method with { Prior = Values.Choice<Prior>(text, "--prior") }
        );
        Add<Na0ct2Regression, long>(
            "--noise-rows",
            "n_e, the core entries that are driven to zero.",
            "N",
            (method, value) => method with { NoiseRows = value }
        );
        Add<Na0ct2Regression, long>(
            "--free-entries",
            "k, the core entries that are left free.",
            "K",
            (method, value) => method with { FreeEntries = value }
        );
        Add<Na0ct2Regression, string>(
            "--lambda",
            "The noise's scale, which selects the penalty form. Several, with commas, are chosen among.",
            "L",
            WithLambdas
        );
        Add<Na0ct2Regression, double>(
            "--exponent",
            "The power of the core entry in the noise's variance.",
            "2|4",
            (method, value) => method with { Exponent = value }
        );
        Add<Na0ct2Regression, double>(
            "--noise-response",
            "e_y, the response of the noise rows.",
            "E",
            (method, value) => method with { NoiseResponse = value }
        );
        Add<Na0ct2Regression, double>(
            "--ridge-share",
            "The share of the start's ridge that stays in each iteration.",
            "S",
            (method, value) => method with { RidgeShare = value }
        );
        Add<Na0ct2Regression, bool>(
            "--factored",
            "Whether to use the factored form (true or false).",
            "true|false",
            (method, value) => method with { Factored = value }
        );
        Add<Na0ct2Regression, string>(
            "--start",
            "A .npy file with the B to start from.",
            "FILE",
            (method, path) => method with { Start = Npy.Load(path) }
        );
        Add<Na0ct2Regression, int>(
            "--window",
            "m, the length of the moving window.",
            "M",
            (method, value) => method with { Window = value }
        );
        Add<Na0ct2Regression, string>(
            "--window-kind",
            "How the window smooths.",
            Values.Choices<WindowKind>(),
            (method, text) => method with { WindowKind = Values.Choice<WindowKind>(text, "--window-kind") }
        );
        Add<Na0ct2Regression, double>(
            "--loss-tolerance",
            "tau: stop when the smoothed loss changes by no more than this.",
            "TAU",
            (method, value) => method with { LossTolerance = value }
        );
        Add<Na0ct2Regression, double>(
            "--zero-threshold",
            "tau0: core entries no larger than this become zero.",
            "TAU0",
            (method, value) => method with { ZeroThreshold = value }
        );
    }

    private void AddOtherMethods()
    {
        Add<GlmRegression, double>(
            "--concavity",
            "SCAD and MCP: gamma. The default is 3.7 and 3.",
            "G",
            (method, value) => method.IsConcave ? method with { Concavity = value } : null
        );
        Add<NplsRegression, int>(
            "--components",
            "N-PLS: the number of components.",
            "N",
            (method, value) => method with { Components = value }
        );
        Add<LowRankEstimator, int>(
            "--restarts",
            "CP and Tucker: how many starts to try.",
            "N",
            (method, value) => method with { Restarts = value }
        );
        Add<SpikeSlabRegression, double>(
            "--expected-size",
            "Spike-and-slab: the prior's number of non-zero entries.",
            "N",
            (method, value) => method with { ExpectedSize = value }
        );
        Add<SpikeSlabRegression, double>(
            "--prior-weight",
            "Spike-and-slab: the slab's weight, in samples.",
            "W",
            (method, value) => method with { PriorWeight = value }
        );
        Add<SpikeSlabRegression, int>(
            "--draws",
            "Spike-and-slab: the sweeps that each chain keeps.",
            "N",
            (method, value) => method with { Draws = value }
        );
        Add<SvmClassifier, double>(
            "--cost",
            "SVM: C.",
            "C",
            (method, value) => method with { Cost = value }
        );
        Add<SvmClassifier, double>(
            "--gamma",
            "SVM: the kernel's gamma.",
            "G",
            (method, value) => method with { Gamma = value }
        );
    }

    /// <summary>Adds an option for the methods of a type. <paramref name="apply"/> gives null for one that does not take it after all.</summary>
    private void Add<TMethod, TValue>(string name, string meaning, string placeholder, Func<TMethod, TValue, TensorEstimator?> apply)
        where TMethod : TensorEstimator
    {
        var option = _verb.Option<TValue>(name, meaning, placeholder, TopicOf(typeof(TMethod)));
        TensorEstimator? ApplyIfTaken(TensorEstimator method, ParseResult parsed) =>
            method is TMethod taker ? apply(taker, parsed.GetValue(option)!) : null;

        _settings.Add(new Setting(option, ApplyIfTaken));
    }

    private static Topic TopicOf(Type method)
    {
        if (method == typeof(TensorEstimator))
        {
            return Topic.Model;
        }

        return method == typeof(Na0ct2Regression) ? Topic.Na0ct2 : Topic.Methods;
    }

    /// <param name="Option">The option.</param>
    /// <param name="Apply">Gives a method with its value, or null if the method does not take it.</param>
    private sealed record Setting(Option Option, Func<TensorEstimator, ParseResult, TensorEstimator?> Apply);
}

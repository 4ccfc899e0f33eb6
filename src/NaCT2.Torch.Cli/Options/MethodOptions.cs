using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>The options that make an estimator. Each knows the methods that take it.</summary>
internal sealed class MethodOptions
{
    private readonly Verb _verb;
    private readonly List<(Option Option, Func<TensorEstimator, ParseResult, TensorEstimator?> Apply)> _own = [];
    private readonly Option<string?> _family,
        _scaling,
        _tuning;
    private readonly Option<bool> _joint,
        _noIntercept,
        _intercept,
        _noFences;
    private readonly Option<double?> _theta;
    private readonly Option<int?> _foldCount;

    public MethodOptions(Verb verb)
    {
        _verb = verb;
        _family = verb.Option<string?>(
            "--family",
            "The response's distribution. The default is gaussian, or for text labels binomial or multinomial.",
            Values.Choices<Family>()
        );
        _joint = verb.Option<bool>(
            "--joint",
            "Fit the columns of a gaussian Y as one model, with the response as a mode.",
            topic: Topic.Model
        );
        _theta = verb.Option<double?>("--theta", "The negative binomial's theta. Estimated if left out.", "THETA", topic: Topic.Model);
        _noIntercept = verb.Option<bool>("--no-intercept", "Fit no intercept.", topic: Topic.Model);
        _intercept = verb.Option<bool>("--intercept", "Fit an intercept under a preset too.", topic: Topic.Model);
        _noFences = verb.Option<bool>(
            "--no-fences",
            "Leave wild values of X as they are. The default and the blend clip them.",
            topic: Topic.Model
        );
        _scaling = verb.Option<string?>(
            "--scaling",
            "How X is scaled. The default is none.",
            Values.Choices<Scaling>(),
            topic: Topic.Model
        );
        _tuning = verb.Option<string?>(
            "--tuning",
            "How settings that are left out are chosen.",
            Values.Choices<Tuning>(),
            topic: Topic.Tuning
        );
        _foldCount = verb.Option<int?>("--fold-count", "The number of folds. The default is 5.", "N", topic: Topic.Tuning);
        Machine = new MachineOptions(verb);
        AddShared();
        AddNa0ct2();
        Add<GlmRegression, double>("--concavity", "SCAD and MCP: gamma. The default is 3.7 and 3.", "G", (method, value) =>
            method.IsConcave ? method with { Concavity = value } : null
        );
        Add<NplsRegression, int>("--components", "N-PLS: the number of components.", "N", (method, value) =>
            method with
            {
                Components = value,
            }
        );
        Add<LowRankEstimator, int>("--restarts", "CP and Tucker: how many starts to try.", "N", (method, value) =>
            method with
            {
                Restarts = value,
            }
        );
        Add<SpikeSlabRegression, double>(
            "--expected-size",
            "Spike-and-slab: the prior's number of non-zero entries.",
            "N",
            (method, value) => method with { ExpectedSize = value }
        );
        Add<SpikeSlabRegression, double>("--prior-weight", "Spike-and-slab: the slab's weight, in samples.", "W", (method, value) =>
            method with
            {
                PriorWeight = value,
            }
        );
        Add<SpikeSlabRegression, int>("--draws", "Spike-and-slab: the sweeps that each chain keeps.", "N", (method, value) =>
            method with
            {
                Draws = value,
            }
        );
        Add<SvmClassifier, double>("--cost", "SVM: C.", "C", (method, value) => method with { Cost = value });
        Add<SvmClassifier, double>("--gamma", "SVM: the kernel's gamma.", "G", (method, value) => method with { Gamma = value });
    }

    public MachineOptions Machine { get; }

    public Family? GivenFamily(ParseResult parsed) => parsed.Choice<Family>(_family);

    /// <summary>The source, set to read Y as these options need.</summary>
    public DataSource Reading(ParseResult parsed, DataSource source) =>
        source with
        {
            Family = GivenFamily(parsed),
            Joint = parsed.GetValue(_joint),
        };

    /// <summary>The family that was asked for, or that text labels imply.</summary>
    public Family FamilyFor(ParseResult parsed, LoadedData data, Family usual = Family.Gaussian)
    {
        var labels = data.Datasets.Select(set => set.ClassLabels).FirstOrDefault(classes => classes is not null);
        Require.That(
            labels is null || GivenFamily(parsed) is null or Family.Binomial or Family.Multinomial,
            $"Y has the labels '{labels?[0]}' and '{labels?[1]}', where numbers are needed. Use --family binomial."
        );
        return GivenFamily(parsed)
            ?? (
                labels is null ? usual
                : labels.Count > 2 ? Family.Multinomial
                : Family.Binomial
            );
    }

    /// <summary>Refuses what <see cref="Build"/> would, unless that takes libtorch: to read a start, or to look for a device.</summary>
    public void Check(ParseResult parsed, TensorEstimator[] methods)
    {
        if (!parsed.Tokens.Any(token => token.Value is "--start" or "--device"))
        {
            Build(parsed, methods);
        }
    }

    /// <summary>The methods with the options applied. An option that none of them takes is an error.</summary>
    public TensorEstimator[] Build(ParseResult parsed, TensorEstimator[] methods)
    {
        foreach (var (option, apply) in _own.Where(own => parsed.GetResult(own.Option) is { Implicit: false }))
        {
            var applied = Array.ConvertAll(methods, method => apply(method, parsed));
            Require.That(
                applied.Any(method => method is not null),
                $"{option.Name} does not apply to {string.Join(" or ", methods.Select(method => method.Method))}. Leave it out, or choose another method."
            );
            methods = [.. applied.Zip(methods, (changed, method) => changed ?? method)];
        }

        TensorEstimator Unfenced(TensorEstimator method) =>
            method switch
            {
                Na0ct2Regression noise => noise with { Fences = false },
                BlendRegression blend => blend with { Fences = false },
                _ => method,
            };

        return Array.ConvertAll(methods, method =>
            (parsed.GetValue(_noFences) ? Unfenced(method) : method) with
            {
                Family = GivenFamily(parsed) ?? method.Family,
                Theta = parsed.GetValue(_theta),
                Intercept =
                    parsed.GetValue(_noIntercept) ? false
                    : parsed.GetValue(_intercept) ? true
                    : null,
                Scaling = parsed.Choice<Scaling>(_scaling),
                Tuning = parsed.GetValue(_tuning) == "cv" ? Tuning.CrossValidation : parsed.Choice<Tuning>(_tuning) ?? method.Tuning,
                FoldCount = parsed.GetValue(_foldCount) ?? method.FoldCount,
                Seed = Machine.Seed(parsed) ?? method.Seed,
                Device = Machine.Device(parsed),
                MemoryBudget = Machine.MemoryBudget(parsed),
            }
        );
    }

    private void AddShared()
    {
        Add<TensorEstimator, string>(
            "--grid",
            "Fit B on a coarser grid of so many points. The default and the blend choose one for a large, smooth X.",
            "32,32,32",
            (method, text) => method.TakesGrid ? method with { Grid = Values.Sizes(text, "--grid") } : null
        );
        Add<TensorEstimator, string[]>(
            "--ranks",
            "The core's size, or CP's one rank. Repeat it to let NA0CT2 choose among several.",
            "4,4,4",
            (method, texts) =>
                (method, Array.ConvertAll(texts, text => Values.Sizes(text, "--ranks"))) switch
                {
                    (Na0ct2Regression noise, [var ranks]) => noise with { Ranks = ranks },
                    (Na0ct2Regression noise, var grid) => noise with { RanksGrid = grid },
                    (TuckerRegression tucker, [var ranks]) => tucker with { Ranks = ranks },
                    (CpRegression cp, [var ranks]) when ranks.Distinct().Count() == 1 => cp with { Rank = ranks[0] },
                    _ => null,
                }
        );
        Add<TensorEstimator, double>(
            "--penalty",
            "The weight of a lasso or ridge, as glmnet's lambda. For NA0CT2, the ridge of the start.",
            "P",
            (method, value) =>
                method switch
                {
                    Na0ct2Regression noise => noise with { Penalty = value },
                    PenalizedEstimator { Regularizer: not Regularizer.None } penalized => penalized with { Penalty = value },
                    _ => null,
                }
        );
        Add<PenalizedEstimator, double>("--l1-ratio", "The lasso's share of an elastic net. The default is 0.5.", "A", (method, value) =>
            method.Regularizer == Regularizer.ElasticNet ? method with { L1Ratio = value } : null
        );
        Add<TensorEstimator, int>("--max-iterations", "T: the most iterations, or sweeps of CP and Tucker.", "T", (method, value) => method
                is Na0ct2Regression noise
                ? noise with
                {
                    MaxIterations = value,
                }
            : method is LowRankEstimator lowRank ? lowRank with { MaxIterations = value }
            : null);
        Add<TensorEstimator, double>("--coefficient-tolerance", "eta: stop when B changes by no more than this.", "ETA", (method, value) =>
            method is Na0ct2Regression noise ? noise with { CoefficientTolerance = value }
            : method is LowRankEstimator lowRank ? lowRank with { CoefficientTolerance = value }
            : null
        );
    }

    private void AddNa0ct2()
    {
        void Noise<T>(string name, string meaning, string placeholder, Func<Na0ct2Regression, T, TensorEstimator> apply) =>
            Add(name, meaning, placeholder, apply);
        Noise<string>("--preset", "Run the paper's algorithm, untuned.", Values.Choices<Preset>(), (method, text) =>
            method with
            {
                Preset = Values.Choice<Preset>(text, "--preset"),
            }
        );
        Noise<string>("--prior", "The prior of the start. The default is a blend of all.", Values.Choices<Prior>(), (method, text) =>
            method with
            {
                Prior = Values.Choice<Prior>(text, "--prior"),
            }
        );
        Noise<long>("--noise-rows", "n_e, the core entries that are driven to zero.", "N", (method, value) =>
            method with
            {
                NoiseRows = value,
            }
        );
        Noise<long>("--free-entries", "k, the core entries that are left free.", "K", (method, value) =>
            method with
            {
                FreeEntries = value,
            }
        );
        Noise<string>(
            "--lambda",
            "The noise's scale, which selects the penalty form. Several, with commas, are chosen among.",
            "L",
            (method, text) =>
                Values.Numbers(text, "--lambda") is var grid && grid is [var one]
                    ? method with
                    {
                        Lambda = one,
                    }
                    : method with
                    {
                        LambdaGrid = grid,
                    }
        );
        Noise<double>("--exponent", "The power of the core entry in the noise's variance.", "2|4", (method, value) =>
            method with
            {
                Exponent = value,
            }
        );
        Noise<double>("--noise-response", "e_y, the response of the noise rows.", "E", (method, value) =>
            method with
            {
                NoiseResponse = value,
            }
        );
        Noise<double>("--ridge-share", "The share of the start's ridge that stays in each iteration.", "S", (method, value) =>
            method with
            {
                RidgeShare = value,
            }
        );
        Noise<bool>("--factored", "Whether to use the factored form (true or false).", "true|false", (method, value) =>
            method with
            {
                Factored = value,
            }
        );
        Noise<string>("--start", "A .npy file with the B to start from.", "FILE", (method, path) => method with { Start = Npy.Load(path) });
        Noise<int>("--window", "m, the length of the moving window.", "M", (method, value) => method with { Window = value });
        Noise<string>("--window-kind", "How the window smooths.", Values.Choices<WindowKind>(), (method, text) =>
            method with
            {
                WindowKind = Values.Choice<WindowKind>(text, "--window-kind"),
            }
        );
        Noise<double>("--loss-tolerance", "tau: stop when the smoothed loss changes by no more than this.", "TAU", (method, value) =>
            method with
            {
                LossTolerance = value,
            }
        );
        Noise<double>("--zero-threshold", "tau0: core entries no larger than this become zero.", "TAU0", (method, value) =>
            method with
            {
                ZeroThreshold = value,
            }
        );
    }

    private void Add<TMethod, T>(string name, string meaning, string placeholder, Func<TMethod, T, TensorEstimator?> apply)
        where TMethod : TensorEstimator
    {
        var topic =
            typeof(TMethod) == typeof(TensorEstimator) ? Topic.Model
            : typeof(TMethod) == typeof(Na0ct2Regression) ? Topic.Na0ct2
            : Topic.Methods;
        var option = _verb.Option<T>(name, meaning, placeholder, topic);
        _own.Add((option, (method, parsed) => method is TMethod own ? apply(own, parsed.GetValue(option)!) : null));
    }
}

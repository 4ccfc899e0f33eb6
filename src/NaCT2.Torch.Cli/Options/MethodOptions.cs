using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>The options that make an estimator: those that every method takes, and the <see cref="MethodSettings"/> of some.</summary>
internal sealed class MethodOptions(Verb verb)
{
    private readonly Option<string?> _family = verb.Option<string?>(
        "--family",
        "The response's distribution. The default is gaussian, or for text labels binomial or multinomial.",
        Values.Choices<Family>()
    );
    private readonly Option<bool> _joint = verb.Option<bool>(
        "--joint",
        "Fit the columns of a gaussian Y as one model, with the response as a mode.",
        topic: Topic.Model
    );
    private readonly Option<double?> _theta = verb.Option<double?>(
        "--theta",
        "The negative binomial's theta. Estimated if left out.",
        "THETA",
        Topic.Model
    );
    private readonly Option<bool> _noIntercept = verb.Option<bool>("--no-intercept", "Fit no intercept.", topic: Topic.Model);
    private readonly Option<bool> _intercept = verb.Option<bool>("--intercept", "Fit an intercept under a preset too.", topic: Topic.Model);
    private readonly Option<bool> _noFences = verb.Option<bool>(
        "--no-fences",
        "Never clip wild values of X; --fences always does. Otherwise the default and the blend do where the folds show a gain.",
        topic: Topic.Model
    );
    private readonly Option<bool> _fences = verb.Option<bool>("--fences", "Always clip wild values of X.", topic: Topic.Opposite);
    private readonly Option<string?> _scaling = verb.Option<string?>(
        "--scaling",
        "How X is scaled. If it is left out, na0ct2 and the blend try the entries both as they are and standardized, --preset printed standardizes each sample, and other methods scale nothing.",
        Values.Choices<Scaling>(),
        Topic.Model
    );
    private readonly Option<string?> _tuning = verb.Option<string?>(
        "--tuning",
        "How settings that are left out are chosen.",
        Values.Choices<Tuning>(),
        Topic.Tuning
    );
    private readonly Option<int?> _foldCount = verb.Option<int?>(
        "--fold-count",
        "The number of folds. The default is 5.",
        "N",
        Topic.Tuning
    );
    private readonly MethodSettings _settings = new(verb);

    public MachineOptions Machine { get; } = new(verb);

    public Family? GivenFamily(ParseResult parsed) => parsed.Choice<Family>(_family);

    /// <summary>The source, set to read Y as these options need.</summary>
    public DataSource WithFamily(ParseResult parsed, DataSource source) =>
        source with
        {
            Family = GivenFamily(parsed),
            Joint = parsed.GetValue(_joint),
        };

    /// <summary>The family that was asked for, or that text labels imply.</summary>
    public Family FamilyFor(ParseResult parsed, LoadedData data, Family usual = Family.Gaussian)
    {
        var given = GivenFamily(parsed);
        var labels = data.Datasets.Select(dataset => dataset.ClassLabels).FirstOrDefault(classes => classes is not null);
        if (labels is null)
        {
            return given ?? usual;
        }

        Require.That(
            given is null or Family.Binomial or Family.Multinomial,
            $"Y has the labels '{labels[0]}' and '{labels[1]}', where numbers are needed. Use --family binomial."
        );
        return given ?? (labels.Count > 2 ? Family.Multinomial : Family.Binomial);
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
        methods = _settings.Apply(parsed, methods);
        var isAlwaysFenced = parsed.GetValue(_fences);
        Require.That(!isAlwaysFenced || !parsed.GetValue(_noFences), "--fences and --no-fences contradict each other. Give one.");
        if (isAlwaysFenced || parsed.GetValue(_noFences))
        {
            Require.That(
                !isAlwaysFenced || methods.Any(method => method is Na0ct2Regression or BlendRegression),
                "--fences is an option of na0ct2 and the blend. Leave it out, or choose one of those."
            );
            methods = Array.ConvertAll(methods, method => WithFences(method, isAlwaysFenced));
        }

        return Array.ConvertAll(methods, method => WithCommonOptions(parsed, method));
    }

    private static TensorEstimator WithFences(TensorEstimator method, bool fences) =>
        method switch
        {
            Na0ct2Regression na0ct2 => na0ct2 with { Fences = fences },
            BlendRegression blend => blend with { Fences = fences },
            _ => method,
        };

    private TensorEstimator WithCommonOptions(ParseResult parsed, TensorEstimator method) =>
        method with
        {
            Family = GivenFamily(parsed) ?? method.Family,
            Theta = parsed.GetValue(_theta),
            Intercept = GivenIntercept(parsed),
            Scaling = parsed.Choice<Scaling>(_scaling),
            Tuning = GivenTuning(parsed) ?? method.Tuning,
            FoldCount = parsed.GetValue(_foldCount) ?? method.FoldCount,
            Seed = Machine.Seed(parsed) ?? method.Seed,
            Device = Machine.Device(parsed),
            MemoryBudget = Machine.MemoryBudget(parsed),
        };

    private bool? GivenIntercept(ParseResult parsed) => parsed.GetValue(_noIntercept) ? false : parsed.Either(_intercept, _noIntercept);

    private Tuning? GivenTuning(ParseResult parsed) =>
        parsed.GetValue(_tuning) == "cv" ? Tuning.CrossValidation : parsed.Choice<Tuning>(_tuning);
}

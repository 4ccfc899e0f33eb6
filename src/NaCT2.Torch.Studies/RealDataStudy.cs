using System.Text.Json.Serialization;
using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Studies;

/// <summary>Every method on KTH or FG-NET, tuned on folds by person. A repeat is another seed.</summary>
internal sealed record RealDataStudy : Experiment
{
    private const string PoissonSuffix = "-poisson";

    private static readonly Dictionary<string, (double? Kth, double? FgNet)> Paper = new()
    {
        ["na0ct2-published"] = (0.0338, 3.63),
        ["glm"] = (0.0498, 20.80),
        ["lasso"] = (0.0320, 4.30),
        ["cp"] = (0.0516, 20.57),
        ["cp-ridge"] = (0.0196, 9.51),
        ["tucker"] = (0.0498, 20.57),
        ["tucker-lasso"] = (null, 7.11),
        ["tucker-elastic-net"] = (0.0249, null),
    };

    [JsonIgnore]
    public PublishedData? Data { get; init; }

    /// <summary>Tells the data of one log from those of another.</summary>
    public string DataHash { get; init; } = "";

    private bool IsKth => Name == "kth";

    private Family Family => IsKth ? Family.Binomial : Family.Gaussian;

    public override string[] AllArms() => [.. Estimators().Keys];

    public override int ReplicatesPerCore() => 1;

    /// <summary>The values are the test error and the core's zeros; for FG-NET then the error by cross-validation over all people.</summary>
    public override Replicate[] Run(string arm, int[] indices, IProgress<FitProgress>? progress, CancellationToken cancellation) =>
        [
            .. indices.Select(index =>
            {
                using var scope = NewDisposeScope();
                var estimator = Configured(
                    Estimators()[arm],
                    arm.EndsWith(PoissonSuffix, StringComparison.Ordinal) ? Family.Poisson : Family
                ) with
                {
                    Seed = Seed + index,
                };
                return Replicate.Of(index, Fitter.Run(estimator, [Data!.Part(test: false)], FitPurpose.Predict, progress, cancellation)[0], model => [
                        model.Score(Data.Part(test: true)).Error,
                        model.Summary.CoreZeros,
                        // Five more runs of a preset at 841 entries would take longer than all else together.
                        .. IsKth || estimator is Na0ct2Regression { Preset: not null }
                            ? []
                            : (double[])[Resampling.CrossValidate(estimator, Data.All, null, cancellation).Error],
                    ]);
            }),
        ];

    public override ResultTable Summarize(ILookup<string, Piece> pieces)
    {
        var format = IsKth ? "0.00%" : "0.00";
        return new ResultTable(
            $"{(IsKth ? "KTH" : "FG-NET")}, {(Count == 1 ? "one seed" : $"median of {Count} seeds")}",
            [
                new("method", "method"),
                new("error", $"test {Field.ErrorName(Family)}", format),
                new("worst_error", "worst seed", format),
                new("paper_error", "paper", format),
                new("cv_error", "by person", format),
                new("zeros", "core zeros", "0.#"),
                new("failed", "failed", "0"),
                new("seconds", "seconds", "0.0"),
            ],
            [
                .. pieces.Select(arm =>
                {
                    double[] errors = [.. arm.Select(piece => piece.Replicate.Values?[0]).OfType<double>().Order()];
                    var paper = Paper.GetValueOrDefault(arm.Key);
                    return (object?[])
                        [
                            arm.Key,
                            errors.Length == 0 ? null : (errors[(errors.Length - 1) / 2] + errors[errors.Length / 2]) / 2,
                            errors.Length > 1 ? errors[^1] : null,
                            IsKth ? paper.Kth : paper.FgNet,
                            Moments(arm, 2).Mean,
                            arm.Key == "svm" ? null : Moments(arm, 1).Mean,
                            arm.Count() - errors.Length,
                            arm.Sum(piece => piece.Seconds),
                        ];
                }),
            ]
        )
        {
            Notes =
            [
                .. IsKth
                    ? []
                    : (string[])
                        [
                            "'By person' is five-fold cross-validation over all people. CP and Tucker ranks are tuned here, and 25 in the paper.",
                        ],
                .. Problems(pieces),
            ],
        }.WithRanking("error", null, "paper_error");
    }

    private OrderedDictionary<string, TensorEstimator> Estimators()
    {
        var settings = IsKth
            ? new Na0ct2Regression { NoiseRows = 32, MaxIterations = 3000 }
            : new Na0ct2Regression
            {
                NoiseRows = 615,
                Ranks = [25, 25],
                MaxIterations = 10000,
            };
        var methods = StudyMethods.For(Family, settings, paperRanks: IsKth);
        methods["glm"] = methods["glm"] with { Intercept = false };
        if (IsKth)
        {
            // The clips are separable, so these two have no optimum. They stop where the authors' scripts do.
            foreach (var name in (string[])["cp", "tucker"])
            {
                methods[name] = (LowRankEstimator)methods[name] with { Intercept = false, CoefficientTolerance = 0.01 * 64 };
            }

            methods["tucker-elastic-net"] = (TuckerRegression)methods["tucker-elastic-net"] with { L1Ratio = 0.8 };
        }
        else
        {
            methods.Insert(1, "na0ct2" + PoissonSuffix, methods["na0ct2"]);
            methods["lasso" + PoissonSuffix] = methods["lasso"];
        }

        return methods;
    }
}

using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Studies;

/// <summary>The paper's simulations: prediction error, the MSE of B and the core's zeros, for every method on one simulation.</summary>
internal sealed record SimulationStudy : Experiment
{
    private static readonly Dictionary<string, double?[][]> Paper = new()
    {
        // For linear, logistic and Poisson: error, MSE of B, zeros.
        ["na0ct2-published"] =
        [
            [0.4114, 0.0002, 62],
            [0.2867, 0.1055, 62],
            [1.5639, 0.0051, 62],
        ],
        ["glm"] =
        [
            [0.4487, 0.0011, 17.5],
            [0.2986, 0.8672, 3.98],
            [1.8391, 0.0165, 25.23],
        ],
        ["lasso"] =
        [
            [0.4490, 0.0011, 17.46],
            [0.3319, 0.3014, 7.99],
            [1.7307, 0.0136, 28.35],
        ],
        ["cp"] =
        [
            [0.4415, 0.0009, 23.22],
            [0.2985, 0.7542, 3],
            [1.8154, 0.0156, 27.2],
        ],
        ["cp-ridge"] =
        [
            [0.4269, 0.0006, 26.06],
            [0.2918, 0.2378, 13.26],
            [1.6196, 0.0074, 42.52],
        ],
        ["tucker"] =
        [
            [0.4487, 0.0011, 17.5],
            [0.2986, 0.8672, 3.98],
            [1.8391, 0.0165, 25.22],
        ],
        ["tucker-lasso"] =
        [
            [0.4393, 0.0008, 28.64],
            [0.3018, 0.6872, 16.62],
            [1.8272, 0.0160, 25.9],
        ],
        ["spike-slab"] =
        [
            [0.4484, 0.0324, 17.02],
            [0.3741, 0.6908, 11.11],
            [2.0233, 0.1793, 22.38],
        ],
        ["svm"] =
        [
            [null, null, null],
            [0.3384, null, null],
            [null, null, null],
        ],
    };

    private Simulation Simulation =>
        Array.Find(Simulation.All, simulation => simulation.Name == Name)
        ?? throw new ArgumentException($"There is no simulation '{Name}'. Use linear, logistic or poisson.");

    public override string[] AllArms() => [.. Estimators().Keys];

    public override Replicate[] Run(string arm, int[] indices, IProgress<FitProgress>? progress, CancellationToken cancellation)
    {
        using var scope = NewDisposeScope();
        var estimator = Configured(Estimators()[arm], Simulation.Family);

        // As in the paper, the comparison methods are told that the truth has no intercept. NA0CT2's default is told nothing.
        estimator = estimator is Na0ct2Regression or SvmClassifier ? estimator : estimator with { Intercept = false };
        var data = Array.ConvertAll(indices, index => Simulation.Draw(Seed, index));
        return
        [
            .. Fitter
                .Run(estimator, [.. data.Select(repeat => repeat.Train)], FitPurpose.Predict, progress, cancellation)
                .Select(
                    (fit, at) =>
                        Replicate.Of(indices[at], fit, model =>
                            !model.IsLinear
                                ? [model.Score(data[at].Test).Error]
                                :
                                [
                                    model.Score(data[at].Test).Error,
                                    model
                                        .Coefficients.Values.Zip(Simulation.Truth, (estimate, truth) => Math.Pow(estimate - truth, 2))
                                        .Average(),
                                    Simulation.Zeros(model),
                                ]
                        )
                ),
        ];
    }

    public override ResultTable Summarize(ILookup<string, Piece> pieces)
    {
        var (family, format) = (Simulation.Family, Field.ErrorFormat(Simulation.Family));
        var best = pieces.MinBy(arm => Moments(arm, 0).Mean ?? double.MaxValue)!.Key;
        var beating = pieces
            .Where(arm =>
                !arm.Key.StartsWith("na0ct2", StringComparison.Ordinal) && Moments(arm, 0).Mean < Moments(pieces["na0ct2"], 0).Mean
            )
            .Select(arm => arm.Key)
            .ToArray();
        return new ResultTable(
            $"The {Name} simulation, {Count} repeats",
            [
                new("method", "method"),
                new("error", Field.ErrorName(family), format),
                new("error_sd", "SD", family == Family.Binomial ? format : "0.000"),
                new("paper_error", "paper", format),
                new("mse", "MSE of B", "G3"),
                new("paper_mse", "paper", "G4"),
                new("zeros", "core zeros", "0.00"),
                new("paper_zeros", "paper", "0.00"),
                new("failed", "failed", "0"),
                new("seconds", "seconds", "0.0"),
            ],
            [
                .. pieces.Select(arm =>
                    Row(arm, Paper.GetValueOrDefault(arm.Key)?[Array.IndexOf(Simulation.All, Simulation)] ?? new double?[3])
                ),
            ]
        )
        {
            Notes =
            [
                $"The lowest prediction error is that of {best}.{(beating.Length > 0 ? $" Lower than NA0CT2's default: {string.Join(", ", beating)}." : "")}",
                .. Problems(pieces),
            ],
        }
            .WithRanking("error", "error_sd", "paper_error")
            .WithRanking("mse", null, "paper_mse");
    }

    private static object?[] Row(IGrouping<string, Piece> arm, double?[] paper) =>
        [
            arm.Key,
            Moments(arm, 0).Mean,
            Moments(arm, 0).Deviation,
            paper[0],
            Moments(arm, 1).Mean,
            paper[1],
            Moments(arm, 2).Mean,
            paper[2],
            arm.Count(piece => piece.Replicate.Values is null),
            arm.Sum(piece => piece.Seconds),
        ];

    private OrderedDictionary<string, TensorEstimator> Estimators()
    {
        var methods = StudyMethods.For(Simulation.Family, new Na0ct2Regression { NoiseRows = 62 }, paperRanks: true);
        methods.Insert(3, "na0ct2-printed-unscaled", methods["na0ct2-printed"] with { Scaling = Scaling.None });
        return methods;
    }
}

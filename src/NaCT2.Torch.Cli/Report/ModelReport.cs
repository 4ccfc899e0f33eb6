using NaCT2.Torch.Arrays;
using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>What the page of one model shows, and in which order.</summary>
internal sealed class ModelReport(StoredModel model, Importance importance)
{
    private const int ListedEntries = 10;

    private readonly Montage _montage = new(model.Coefficients.Shape, model.Annotations.Arrays.ContainsKey(Annotations.Affine));
    private readonly HostArray _coefficients = model.MaskedCoefficients;

    public TensorDataset? Data { get; init; }

    public Uncertainty? Uncertainty { get; init; }

    public PermutationResult? Permutation { get; init; }

    private FitSummary Summary => model.Summary;

    public Page Build(string name)
    {
        var page = new Page($"Model report: {name}")
            .Facts(Summary.Lines)
            .Warnings([.. Summary.Warnings, .. Uncertainty?.Warnings ?? [], .. Permutation?.Warnings ?? []]);
        AddSignal(page);
        if (Data is not null)
        {
            page.Heading("Predictions on the given data")
                .Facts(ModelCommands.Lines(model.Score(Data), Summary.Family))
                .Figures(Predictions(Data));
        }

        AddCertainty(page);
        var fit = new FitFigures(model);
        page.Heading("Structure")
            .Figures([
                fit.Core(),
                Plots.Histogram(
                    "histogram",
                    "Histogram of the coefficients",
                    null,
                    "coefficient",
                    [.. Masked(_coefficients.Values).Where(double.IsFinite)]
                ),
                .. fit.Factors(),
            ]);
        var (loss, tuning) = (fit.Loss(), fit.Tuning());
        return (loss ?? tuning) is null ? page : page.Heading("How the fit went").Figures(loss, tuning);
    }

    private double[] Masked(double[] values) =>
        model.Annotations.Arrays.GetValueOrDefault(Annotations.Mask) is { } mask
            ? [.. values.Zip(mask.Values, (value, inside) => inside == 0 ? double.NaN : value)]
            : values;

    private void AddSignal(Page page)
    {
        var positions = importance.Positions(_coefficients.Values);
        var raised =
            Summary.Family != Family.Binomial
                ? "the response"
                : $"the probability of {(Summary.ClassLabels is [_, var one] ? $"\"{one}\"" : "class 1")}";
        var which = importance.Threshold is { } threshold
            ? $"above {Text.Number(threshold)}"
            : $"the largest {Text.Number(100 * importance.Share)}%";
        page.Heading("Where the signal is")
            .Figures(
                _montage.HeatMap(
                    "coefficients",
                    !model.IsLinear ? "Mean gradient" : "Coefficients",
                    $"A larger value raises {raised} where the map is red, and lowers it where it is blue.",
                    Masked(_coefficients.Values),
                    signed: true
                ),
                _montage.Overlay(
                    "important",
                    "Important entries",
                    $"{positions.Length} entries ({which} in absolute value) over the mean sample: red is positive, blue negative.",
                    Masked(model.Arrays[ArrayNames.MeanSample].Values),
                    _coefficients.Values,
                    positions
                ),
                model.Find(ArrayNames.Inclusion) is { } inclusion
                    ? _montage.HeatMap("inclusion", "Inclusion probabilities", "", Masked(inclusion.Values), signed: false)
                    : null
            );
        if (positions.Length > 0)
        {
            page.Paragraphs(
                    $"The {Math.Min(ListedEntries, positions.Length)} largest, with positions counted from 0. nact2 export --map important lists them all."
                )
                .Table(EntryTable.Of("", _coefficients, [.. positions.Take(ListedEntries)], Uncertainty));
        }
    }

    private void AddCertainty(Page page)
    {
        if (Uncertainty is null && Permutation is null)
        {
            return;
        }

        var clear = _coefficients
            .Values.Select((value, at) => Uncertainty?.Lower[at] > 0 || Uncertainty?.Upper[at] < 0 ? value : 0)
            .ToArray();
        page.Heading("How sure it is")
            .Figures([
                .. Uncertainty is not { } bootstrap
                    ? []
                    : (Figure[])
                        [
                            _montage.HeatMap(
                                "standard-error",
                                "Standard errors",
                                $"Over {bootstrap.Draws} bootstrap refits.",
                                Masked(bootstrap.StandardError),
                                signed: false
                            ),
                            _montage.HeatMap(
                                "importance",
                                "How often each entry is important",
                                "The share of refits that have it among the important entries.",
                                Masked(bootstrap.Importance),
                                signed: false
                            ),
                            _montage.HeatMap(
                                "clear-of-zero",
                                $"Coefficients whose {Text.Number(100 * bootstrap.Level)}% interval leaves out zero",
                                $"{clear.Count(value => value != 0)} entries, with no correction for looking at many.",
                                Masked(clear),
                                signed: true
                            ),
                        ],
                Permutation is not { NullScores.Count: > 0 } test
                    ? null
                    : Plots.Histogram(
                        "permutation",
                        $"Permutation test: p = {Text.Number(test.PValue, 3)}",
                        $"The cross-validated deviance under {test.NullScores.Count} shuffles of the outcomes. Lower is better.",
                        "deviance",
                        [.. test.NullScores],
                        ("true outcomes", test.Score)
                    ),
            ]);
    }

    private Figure Predictions(TensorDataset data)
    {
        using var scope = NewDisposeScope();
        var (observed, eta) = (new CheckedDataset(data, Summary.Family), model.LinearPredictor(data.X, data.Covariates, data.Offset));
        if (Summary.Family == Family.Binomial && Metrics.Roc(eta.Read(), observed.Y, observed.Weights) is { } curve)
        {
            return Plots.Of(
                new Chart(
                    "roc",
                    "ROC curve",
                    "false positive rate",
                    "true positive rate",
                    [
                        new("", [.. curve.Select(point => point.False)], [.. curve.Select(point => point.True)]),
                        new("", [0, 1], [0, 1]) { IsGuide = true },
                    ]
                )
                {
                    Caption = "The dashed line is chance.",
                }
            );
        }

        double[] range = [observed.Y.Min(), observed.Y.Max()];
        return Plots.Of(
            new Chart(
                "predictions",
                "Predicted against observed",
                "observed",
                "predicted",
                [new("", observed.Y, model.Likelihood.Mean(eta).Read()) { Marks = true }, new("", range, range) { IsGuide = true }]
            )
            {
                Caption = "On the dashed line they are equal.",
            }
        );
    }
}

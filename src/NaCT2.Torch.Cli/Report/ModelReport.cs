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

    private readonly Montage _montage = new(model.SampleShape, model.Annotations.Arrays.ContainsKey(Annotations.Affine));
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
            var metrics = model.Score(Data);
            page.Heading("Predictions on the given data")
                .Facts(ModelCommands.Lines(metrics, Summary))
                .Figures(new PredictionFigures(model, Data).All());
            AddConfusion(page, metrics, "On the given data.");
        }

        AddConfusion(page, Summary.CrossValidated, "On the held-out samples of cross-validation.");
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
            ? [.. values.Select((value, at) => mask.Values[at % mask.Values.Length] == 0 ? double.NaN : value)]
            : values;

    private void AddConfusion(Page page, Metrics? metrics, string source)
    {
        if (ModelCommands.Confusion(metrics, Summary) is { } table)
        {
            page.Paragraphs($"{table.Title}. {source}").Table(table);
        }
    }

    /// <summary>A figure for each class or response, from its part of B's entries, or the one figure of a model without them.</summary>
    private IEnumerable<Figure> ForEachOutput(Func<Range, string?, Figure> draw)
    {
        var entries = (int)model.SampleShape.Product();
        return Summary.OutputNames?.Select(
            (name, output) =>
            {
                var figure = draw((output * entries)..((output + 1) * entries), name);
                return figure with { Name = $"{figure.Name}-{output}", Title = $"{figure.Title}: {name}" };
            }
        )
            ?? [draw(.., null)];
    }

    private IEnumerable<Figure> HeatMaps(string name, string title, string caption, double[] values, bool signed) =>
        ForEachOutput((part, _) => _montage.HeatMap(name, title, caption, values[part], signed));

    private void AddSignal(Page page)
    {
        var positions = importance.Positions(_coefficients.Values);
        string Raised(string? output) =>
            Summary.Family switch
            {
                Family.Binomial => $"the probability of {(Summary.ClassLabels is [_, var one] ? $"\"{one}\"" : "class 1")}",
                Family.Multinomial => $"the odds of \"{output}\" against the other classes",
                Family.Cox => "the risk",
                _ => "the response",
            };
        var which = importance.Threshold is { } threshold
            ? $"above {Text.Number(threshold)}"
            : $"the largest {Text.Number(100 * importance.Share)}%";
        page.Heading("Where the signal is")
            .Figures([
                .. ForEachOutput(
                    (part, output) =>
                        _montage.HeatMap(
                            "coefficients",
                            model.IsLinear ? "Coefficients" : "Mean gradient",
                            $"A larger value raises {Raised(output)} where the map is red, and lowers it where it is blue.",
                            Masked(_coefficients.Values[part]),
                            signed: true
                        )
                ),
                .. ForEachOutput(
                    (part, _) =>
                    {
                        var (first, count) = part.GetOffsetAndLength(_coefficients.Values.Length);
                        int[] own = [.. positions.Select(at => at - first).Where(at => at >= 0 && at < count)];
                        return _montage.Overlay(
                            "important",
                            "Important entries",
                            $"{own.Length} entries ({which} in absolute value) over the mean sample: red is positive, blue negative.",
                            Masked(model.Arrays[ArrayNames.MeanSample].Values),
                            _coefficients.Values[part],
                            own
                        );
                    }
                ),
                model.Find(ArrayNames.Inclusion) is { } inclusion
                    ? _montage.HeatMap("inclusion", "Inclusion probabilities", "", Masked(inclusion.Values), signed: false)
                    : null,
            ]);
        if (positions.Length > 0)
        {
            page.Paragraphs(
                    $"The {Math.Min(ListedEntries, positions.Length)} largest, with positions counted from 0. nact2 export --map important lists them all."
                )
                .Table(EntryTable.Of("", _coefficients, [.. positions.Take(ListedEntries)], Uncertainty, Summary.OutputNames));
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
                            .. HeatMaps(
                                "standard-error",
                                "Standard errors",
                                $"Over {bootstrap.Draws} bootstrap refits.",
                                Masked(bootstrap.StandardError),
                                signed: false
                            ),
                            .. HeatMaps(
                                "importance",
                                "How often each entry is important",
                                "The share of refits that have it among the important entries.",
                                Masked(bootstrap.Importance),
                                signed: false
                            ),
                            .. HeatMaps(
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
}

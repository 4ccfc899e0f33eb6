namespace NaCT2.Torch.Cli;

/// <summary>What the page of one model shows, and in which order.</summary>
internal sealed class ModelReport(ModelState model, Importance importance)
{
    private const int ListedEntries = 10;
    private const int ShownColumns = 4;

    private readonly Montage _montage = new(model.Coefficients.Shape, model.Annotations.Arrays.ContainsKey(Annotations.Affine));
    private readonly HostArray _coefficients = model.MaskedCoefficients;

    public TensorDataset? Data { get; init; }

    public Uncertainty? Uncertainty { get; init; }

    public PermutationResult? Permutation { get; init; }

    private FitSummary Summary => model.Summary;

    public Page Build(string name)
    {
        var page = new Page($"Model report: {name}").Facts(Summary.Lines).Warnings([.. Summary.Warnings, .. Uncertainty?.Warnings ?? [], .. Permutation?.Warnings ?? []]);
        AddSignal(page);
        if (Data is not null)
        {
            page.Heading("Predictions on the given data").Facts(ModelCommands.Lines(model.Score(Data), Summary.Family)).Figures(Predictions(Data));
        }

        AddCertainty(page);
        page.Heading("Structure").Figures([Core(), Plots.Histogram("histogram", "Histogram of the coefficients", null, "coefficient", [.. Masked(_coefficients.Values).Where(double.IsFinite)]), .. Factors()]);
        return Loss() is null && Tuning() is null ? page : page.Heading("How the fit went").Figures(Loss(), Tuning());
    }

    private double[] Masked(double[] values) => model.Annotations.Arrays.GetValueOrDefault(Annotations.Mask) is { } mask ? [.. values.Zip(mask.Values, (value, inside) => inside == 0 ? double.NaN : value)] : values;

    private void AddSignal(Page page)
    {
        var positions = importance.Positions(_coefficients.Values);
        var raised = Summary.Family != Family.Binomial ? "the response" : $"the probability of {(Summary.ClassLabels is [_, var one] ? $"\"{one}\"" : "class 1")}";
        var which = importance.Threshold is { } threshold ? $"above {Text.Number(threshold)}" : $"the largest {Text.Number(100 * importance.Share)}%";
        page.Heading("Where the signal is").Figures(
            _montage.HeatMap("coefficients", model.IsKernelMachine ? "Mean gradient" : "Coefficients", $"A larger value raises {raised} where the map is red, and lowers it where it is blue.", Masked(_coefficients.Values), signed: true),
            _montage.Overlay("important", "Important entries", $"{positions.Length} entries ({which} in absolute value) over the mean sample: red is positive, blue negative.",
                Masked(model.Arrays[ArrayNames.MeanSample].Values), _coefficients.Values, positions),
            model.Find(ArrayNames.Inclusion) is { } inclusion ? _montage.HeatMap("inclusion", "Inclusion probabilities", "", Masked(inclusion.Values), signed: false) : null);
        if (positions.Length > 0)
        {
            page.Paragraphs($"The {Math.Min(ListedEntries, positions.Length)} largest, with positions counted from 0. nact2 export --map important lists them all.")
                .Table(EntryTable.Of("", _coefficients, [.. positions.Take(ListedEntries)], Uncertainty));
        }
    }

    private void AddCertainty(Page page)
    {
        if (Uncertainty is null && Permutation is null)
        {
            return;
        }

        var clear = _coefficients.Values.Select((value, at) => Uncertainty?.Lower[at] > 0 || Uncertainty?.Upper[at] < 0 ? value : 0).ToArray();
        page.Heading("How sure it is").Figures([
            .. Uncertainty is not { } bootstrap ? [] : (Figure[])
            [
                _montage.HeatMap("standard-error", "Standard errors", $"Over {bootstrap.Draws} bootstrap refits.", Masked(bootstrap.StandardError), signed: false),
                _montage.HeatMap("importance", "How often each entry is important", "The share of refits that have it among the important entries.", Masked(bootstrap.Importance), signed: false),
                _montage.HeatMap("clear-of-zero", $"Coefficients whose {Text.Number(100 * bootstrap.Level)}% interval leaves out zero",
                    $"{clear.Count(value => value != 0)} entries, with no correction for looking at many.", Masked(clear), signed: true),
            ],
            Permutation is not { NullScores.Count: > 0 } test ? null : Plots.Histogram("permutation", $"Permutation test: p = {Text.Number(test.PValue, 3)}",
                $"The cross-validated deviance under {test.NullScores.Count} shuffles of the outcomes. Lower is better.", "deviance", [.. test.NullScores], ("true outcomes", test.Score)),
        ]);
    }

    private Figure Predictions(TensorDataset data)
    {
        using var scope = NewDisposeScope();
        var (observed, eta) = (new Observations(data, Summary.Family), model.LinearPredictor(data.X, data.Covariates, data.Offset));
        if (Summary.Family == Family.Binomial && Metrics.Roc(eta.Read(), observed.Y, observed.Weights) is { } curve)
        {
            return Plots.Of(new Chart("roc", "ROC curve", "false positive rate", "true positive rate",
                [new("", [.. curve.Select(point => point.False)], [.. curve.Select(point => point.True)]), new("", [0, 1], [0, 1]) { IsGuide = true }]) { Caption = "The dashed line is chance." });
        }

        double[] range = [observed.Y.Min(), observed.Y.Max()];
        return Plots.Of(new Chart("predictions", "Predicted against observed", "observed", "predicted",
            [new("", observed.Y, model.Likelihood.Mean(eta).Read()) { Marks = true }, new("", range, range) { IsGuide = true }]) { Caption = "On the dashed line they are equal." });
    }

    private Figure Core()
    {
        double[] magnitudes = [.. model.Core.Values.Select(Math.Abs).Where(value => value > 0).OrderDescending().Take(500)];
        return Plots.Of(new Chart("core", "The core's magnitudes", "entry, from the largest", "magnitude", [Series.Trace("", magnitudes) with { Marks = true }])
        {
            LogY = true,
            Caption = $"{Summary.CoreEntries - Summary.CoreZeros} of {Summary.CoreEntries} entries are not zero{(Summary.CoreEntries - Summary.CoreZeros > 500 ? "; the largest 500 are shown" : "")}.",
        });
    }

    /// <summary>For each mode, the columns that carry the most of the core.</summary>
    private IEnumerable<Figure> Factors() => model.Factors.Select((factor, mode) =>
    {
        using var scope = NewDisposeScope();
        var (energies, columns) = (model.Core.ToTensor(CPU).unsqueeze(0).Unfold(mode).Squared().sum(2).Read(), factor.ToTensor(CPU).t().ReadRows());
        var used = energies.Select(energy => energy > 0).Positions();
        double[] positions = [.. columns[0].Select((_, at) => (double)at)];
        return Plots.Of(new Chart($"factor-{mode}", $"Factor of mode {mode}", $"position along mode {mode}", "loading",
            [.. used.OrderByDescending(column => energies[column]).Take(ShownColumns).Select(column => new Series($"{column}", positions, columns[column]))])
        {
            Caption = $"The core uses {used.Length} of its {energies.Length} columns{(used.Length > ShownColumns ? $"; these {ShownColumns} carry the most" : "")}.",
        });
    });

    private Figure? Loss() => model.Find(ArrayNames.Loss) is not { Values.Length: > 0 } loss ? null : Plots.Of(new Chart(
        "loss", "Loss trace", Summary.Form == Na0ct2Form.Factored || Summary.Form is null ? "sweep" : "iteration", model.Options is LowRankEstimator ? "deviance + 2 × penalty" : "deviance",
        [Series.Trace("raw", loss.Values), .. model.Find(ArrayNames.SmoothedLoss) is { } smoothed ? [Series.Trace("smoothed", smoothed.Values)] : (Series[])[]])
    {
        LogY = loss.Values.Min() > 0 && loss.Values.Max() > 20 * loss.Values.Min(),
        Caption = "On the training data.",
    });

    /// <summary>The score against the setting that varies the most, with a line for each combination of the others.</summary>
    private Figure? Tuning()
    {
        static (string Name, double? Value)[] Varied(FitSettings settings) => [.. settings.Numbers.Where(number => number.Name is not ("noise rows" or "ridge share" or "theta")), ("rank", settings.Ranks?.Max())];
        var points = Summary.TuningCurve;
        if (points.Count < 2)
        {
            return null;
        }

        var counts = Varied(points[0].Settings).Select((_, setting) => points.Select(point => Varied(point.Settings)[setting].Value).Distinct().Count()).ToArray();
        var axis = Array.IndexOf(counts, counts.Max());
        string Others(FitSettings settings) => string.Join(", ", Varied(settings).Where((_, setting) => setting != axis && counts[setting] > 1).Select(number => $"{number.Name} {Text.Number(number.Value, 3)}"));
        double At(TuningPoint point) => Varied(point.Settings)[axis].Value ?? double.NaN;
        var lines = points.GroupBy(point => Others(point.Settings)).OrderBy(line => line.Min(point => point.Score)).Take(ShownColumns)
            .Select(line => line.OrderBy(At).ToArray()).Select(line => new Series(Others(line[0].Settings), [.. line.Select(At)], [.. line.Select(point => point.Score)]));
        var chosen = points.Where(point => Varied(point.Settings).SequenceEqual(Varied(Summary.Settings))).Take(1)
            .Select(point => new Series("chosen", [At(point)], [point.Score]) { Marks = true });
        return Plots.Of(new Chart("tuning", "Tuning curve", Varied(points[0].Settings)[axis].Name, Summary.Tuning is NaCT2.Torch.Tuning.CrossValidation ? "held-out deviance" : $"{Summary.Tuning} / n".ToUpperInvariant(), [.. lines, .. chosen])
        {
            LogX = true,
            LogY = points.Min(point => point.Score) > 0 && points.Max(point => point.Score) > 20 * points.Min(point => point.Score),
            Caption = Summary.Form is null ? "Lower is better." : "Lower is better. The very lowest score is partly luck, so the choice is made among those near it.",
        });
    }
}

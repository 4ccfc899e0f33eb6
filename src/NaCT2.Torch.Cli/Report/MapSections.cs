using NaCT2.Torch.Arrays;
using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>The parts of a report that have a value for each entry of a sample.</summary>
internal sealed class MapSections(StoredModel model, Background background)
{
    private const int ListedEntries = 10;

    private readonly Montage _montage = new(model.SampleShape, Direction.Of(model));
    private readonly HostArray _coefficients = model.Coefficients;
    private readonly double[]? _pattern = model.Find(ArrayNames.Pattern)?.Values;

    private FitSummary Summary => model.Summary;

    private string CoefficientsTitle => model.IsLinear ? "Coefficients" : "Mean gradient";

    public void AddSignal(Page page, Importance importance, Uncertainty? uncertainty)
    {
        page.Heading("Where the signal is", isFromTraining: true)
            .Paragraphs(
                _pattern is null
                    ? $"A large coefficient may only cancel noise. The pattern map shows where the signal is, and this model has none. {StoredModel.FromEarlierRelease}"
                    : "The pattern shows where X changes with the prediction, and so where the signal is; the coefficients show how the model weighs X, and may also be large where they only cancel noise."
            );
        var positions = importance.Positions(_coefficients.Values);
        var which = importance.Threshold is { } threshold
            ? $"above {Text.Number(threshold)}"
            : $"the largest {Text.Number(100 * importance.Share)}%";
        var grey = background.OnGrid(model.SampleShape);
        page.Figures(ForEachOutput((part, output) => Planes.Suit(model) ? InPlanes(part, output) : []))
            .Figures(ForEachOutput(InSlices))
            .Figures(
                ForEachOutput((part, _) => [Important(part, positions, which, grey)])
                    .Concat(HeatMaps("inclusion", "Inclusion probabilities", "", model.Find(ArrayNames.Inclusion)?.Values))
            );
        if (positions.Length > 0)
        {
            page.Paragraphs(
                    $"The {Math.Min(ListedEntries, positions.Length)} largest coefficients, with positions counted from 0. nact2 export --map important lists them all."
                )
                .Table(EntryTable.Of("", _coefficients, [.. positions.Take(ListedEntries)], uncertainty, Summary.OutputNames));
        }
    }

    public IEnumerable<Figure> Bootstrap(Uncertainty draws)
    {
        double[] clear = [.. _coefficients.Values.Select((value, at) => draws.Lower[at] > 0 || draws.Upper[at] < 0 ? value : 0)];
        return
        [
            .. HeatMaps("standard-error", "Standard errors", $"Over {draws.Draws} bootstrap refits.", draws.StandardError),
            .. HeatMaps(
                "importance",
                "How often each entry is important",
                "The share of refits that have it among the important entries.",
                draws.Importance
            ),
            .. HeatMaps(
                "clear-of-zero",
                $"Coefficients whose {Text.Number(100 * draws.Level)}% interval leaves out zero",
                $"{clear.Count(value => value != 0)} entries, with no correction for looking at many.",
                clear,
                signed: true
            ),
        ];
    }

    public Figure Histogram() =>
        Plots.Histogram(
            "histogram",
            "Histogram of the coefficients",
            null,
            "coefficient",
            [.. Masked(_coefficients.Values).Where(double.IsFinite)]
        );

    private string Outcome(string? output) =>
        Summary.Family switch
        {
            Family.Binomial => $"the probability of {(Summary.ClassLabels is [_, var one] ? $"\"{one}\"" : "class 1")}",
            Family.Multinomial => $"the odds of \"{output}\" against the other classes",
            Family.Cox => "the risk",
            _ => "the response",
        };

    /// <summary>The pattern, if there is one, and then the coefficients.</summary>
    private IEnumerable<(string Name, string Title, string Caption, double[] Values)> Maps(Range part, string? output)
    {
        if (_pattern is not null)
        {
            // The entries that vary the most would otherwise drown the rest.
            var scale = model.Find(ArrayNames.EntryScale)?.Values;
            yield return (
                "pattern",
                "Pattern",
                $"A larger value goes with a rise in {Outcome(output)} where the map is red, and with a fall where it is blue.{(scale is null ? "" : " Each entry is in units of its own deviation.")}",
                scale is null ? _pattern[part] : [.. _pattern[part].Zip(scale, (value, deviation) => value / deviation)]
            );
        }

        yield return (
            "coefficients",
            CoefficientsTitle,
            $"A larger value raises {Outcome(output)} where the map is red, and lowers it where it is blue.",
            _coefficients.Values[part]
        );
    }

    private IEnumerable<Figure> InPlanes(Range part, string? output)
    {
        var maps = Maps(part, output).ToArray();
        var planes = new Planes(model, maps[0].Values, background);
        return maps.Select(map =>
            planes.Draw(
                $"{map.Name}-planes",
                map.Title,
                $"{map.Caption} Through the strongest region of the {maps[0].Name}, at {planes.Place}, over {background.Name}.",
                map.Values
            )
        );
    }

    private IEnumerable<Figure> InSlices(Range part, string? output) =>
        Maps(part, output).Select(map => _montage.HeatMap(map.Name, map.Title, map.Caption, Masked(map.Values), signed: true));

    private Figure Important(Range part, int[] positions, string which, double[] grey)
    {
        var (first, count) = part.GetOffsetAndLength(_coefficients.Values.Length);
        int[] own = [.. positions.Select(at => at - first).Where(at => at >= 0 && at < count)];
        var caption = $"{own.Length} coefficients ({which} in absolute value) over {background.Name}: red is positive, blue negative.";
        return _montage.Overlay("important", "Important entries", caption, grey, _coefficients.Values[part], own);
    }

    private IEnumerable<Figure> HeatMaps(string name, string title, string caption, double[]? values, bool signed = false) =>
        values is null ? [] : ForEachOutput((part, _) => [_montage.HeatMap(name, title, caption, Masked(values[part]), signed)]);

    /// <summary>The figures of each class or response, from its part of B's entries, or those of a model without them.</summary>
    private IEnumerable<Figure> ForEachOutput(Func<Range, string?, IEnumerable<Figure>> draw)
    {
        var entries = (int)model.SampleShape.Product();
        return Summary.OutputNames?.SelectMany(
            (name, output) =>
                draw((output * entries)..((output + 1) * entries), name)
                    .Select(figure => figure with { Name = $"{figure.Name}-{output}", Title = $"{figure.Title}: {name}" })
        )
            ?? draw(.., null);
    }

    private double[] Masked(double[] values) => model.Masked(values, double.NaN);
}

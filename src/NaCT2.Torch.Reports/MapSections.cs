using System.Collections;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reports;

/// <summary>The parts of a report that have a value for each entry of a sample.</summary>
internal sealed class MapSections(StoredModel model, Background background)
{
    private const int ListedEntries = 10;

    private readonly Montage _montage = new(model.SampleShape, Direction.Of(model), model.Mask?.Values);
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
        var (positions, chosen) = (importance.Positions(_coefficients.Values, ListedEntries), new BitArray(_coefficients.Values.Length));
        importance.Visit(_coefficients.Values, at => chosen[at] = true);
        var which = importance.Threshold is { } threshold
            ? $"above {Text.Number(threshold)}"
            : $"the largest {Text.Number(100 * importance.Share)}%";
        page.Figures(ForEachOutput((part, output) => Planes.Suit(model) ? InPlanes(part, output) : []))
            .Figures(ForEachOutput(InSlices))
            .Figures(
                ForEachOutput((part, _) => [Important(part, chosen, which)])
                    .Concat(HeatMaps("inclusion", "Inclusion probabilities", "", model.Find(ArrayNames.Inclusion)?.Values))
            );
        if (positions.Length > 0)
        {
            page.Paragraphs(
                    $"The {positions.Length} largest coefficients, with positions counted from 0. {page.Wording.AllImportantEntries}."
                )
                .Table(EntryTable.Of("", _coefficients, positions, uncertainty, Summary.OutputNames));
        }
    }

    public IEnumerable<Figure> Bootstrap(Uncertainty draws)
    {
        double Clear(int at) => draws.Lower[at] > 0 || draws.Upper[at] < 0 ? _coefficients.Values[at] : 0;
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
                $"{Enumerable.Range(0, draws.Lower.Length).Count(at => Clear(at) != 0)} entries, with no correction for looking at many.",
                Clear,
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
            model.Mask is { } mask ? _coefficients.Values.Where((_, at) => mask.Values[at % mask.Values.Length] != 0) : _coefficients.Values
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
    private IEnumerable<(string Name, string Title, string Caption, Func<int, double> Values)> Maps(int first, string? output)
    {
        if (_pattern is not null)
        {
            // The entries that vary the most would otherwise drown the rest.
            var scale = model.EntryScale?.Values;
            yield return (
                "pattern",
                "Pattern",
                $"A larger value goes with a rise in {Outcome(output)} where the map is red, and with a fall where it is blue.{(scale is null ? "" : " Each entry is in units of its own deviation.")}",
                at => _pattern[first + at] / (scale?[at] ?? 1)
            );
        }

        yield return (
            "coefficients",
            CoefficientsTitle,
            $"A larger value raises {Outcome(output)} where the map is red, and lowers it where it is blue.",
            at => _coefficients.Values[first + at]
        );
    }

    private IEnumerable<Figure> InPlanes(int part, string? output)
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

    private IEnumerable<Figure> InSlices(int part, string? output) =>
        Maps(part, output).Select(map => _montage.HeatMap(map.Name, map.Title, map.Caption, map.Values, signed: true));

    private Figure Important(int first, BitArray chosen, string which)
    {
        var shape = model.SampleShape;
        var count = Enumerable.Range(first, (int)shape.Product()).Count(chosen.Get);
        var caption = $"{count} coefficients ({which} in absolute value) over {background.Name}: red is positive, blue negative.";
        return _montage.Overlay(
            "important",
            "Important entries",
            caption,
            at => background.AtEntry(at, shape),
            at => _coefficients.Values[first + at],
            at => chosen[first + at]
        );
    }

    private IEnumerable<Figure> HeatMaps(string name, string title, string caption, double[]? values) =>
        values is null ? [] : HeatMaps(name, title, caption, at => values[at], signed: false);

    private IEnumerable<Figure> HeatMaps(string name, string title, string caption, Func<int, double> values, bool signed) =>
        ForEachOutput((first, _) => [_montage.HeatMap(name, title, caption, at => values(first + at), signed)]);

    /// <summary>The figures of each class or response, from the first of its entries in B, or those of a model without them.</summary>
    private IEnumerable<Figure> ForEachOutput(Func<int, string?, IEnumerable<Figure>> draw)
    {
        var entries = (int)model.SampleShape.Product();
        return Summary.OutputNames?.SelectMany(
            (name, output) =>
                draw(output * entries, name)
                    .Select(figure => figure with { Name = $"{figure.Name}-{output}", Title = $"{figure.Title}: {name}" })
        )
            ?? draw(0, null);
    }
}

using NaCT2.Torch.Runtime;
using ScottPlot;
using ScottPlot.TickGenerators;

namespace NaCT2.Torch.Reports;

/// <summary>Draws line plots, scatter plots and histograms.</summary>
internal static class Plots
{
    private const int MostNamedBars = 13;

    // Okabe and Ito's colours, which readers with any colour vision can tell apart.
    private static readonly Color[] Palette =
    [
        .. ((string[])["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]).Select(hex => Color.FromHex(hex)),
    ];

    public static Figure Of(Chart chart) =>
        new(
            chart.Name,
            chart.Title,
            chart.Caption,
            plot =>
            {
                foreach (var (index, series) in chart.Series.Index())
                {
                    Add(plot, chart, series, series.IsGuide ? Colors.Gray : Palette[index % Palette.Length]);
                }

                plot.XLabel(chart.XLabel);
                plot.YLabel(chart.YLabel);
                plot.Axes.Bottom.TickGenerator = Ticks(chart.LogX, chart.Series.SelectMany(series => series.X));
                plot.Axes.Left.TickGenerator = chart.Categories is { } names
                    ? new NumericManual([.. names.Select((_, row) => (double)-row)], names)
                    : Ticks(chart.LogY, chart.Series.SelectMany(series => series.Y));
                Legend(plot, !chart.NamesPoints && chart.Series.Count(series => series.Label.Length > 0) > 1);
                if (chart.NamesPoints)
                {
                    plot.Axes.Margins(0.35, 0.25);
                }
            },
            chart.Categories is null ? 340 : 130 + (22 * chart.Categories.Length)
        );

    /// <summary>A bar for each position, under its name if there are few.</summary>
    public static Figure Bars(string name, string title, string label, double[] values, IReadOnlyList<string>? names) =>
        new(name, title, null, plot =>
        {
            double[] positions = [.. values.Select((_, at) => (double)at)];
            plot.Add.Bars((Bar[])[.. positions.Zip(values, (at, value) => new Bar
                            {
                                Position = at,
                                Value = value,
                                FillColor = Palette[value < 0 ? 1 : 0],
                                LineWidth = 0,
                            })]);
            plot.Axes.Bottom.TickGenerator =
                values.Length > MostNamedBars
                    ? Ticks(false, positions)
                    : new NumericManual(
                        positions,
                        [
                            .. names?.Select(text => text[..Math.Min(text.Length, 40 / values.Length)])
                                ?? positions.Select(at => Text.Number(at)),
                        ]
                    );
            plot.Axes.Left.TickGenerator = Ticks(false, values);
            plot.XLabel(label);
            plot.YLabel("profile");
        });

    public static Figure Histogram(
        string name,
        string title,
        string? caption,
        string label,
        IEnumerable<double> values,
        (string Label, double Value)? mark = null
    ) => new(name, title, caption, plot =>
        {
            double low = values.Min(),
                high = values.Max(),
                width = (high > low ? high - low : 1) / Math.Clamp(Math.Sqrt(values.Count()) * 1.5, 5, 50);
            var counts = values.CountBy(value => Math.Floor((value - low) / width)).ToArray();

            // Counts on a log scale keep the few large coefficients of an image in sight.
            var log = counts.Max(bin => bin.Value) > 500;
            plot.Add.Bars(
                (Bar[])
                    [
                        .. counts.Select(bin => new Bar
                        {
                            Position = low + ((bin.Key + 0.5) * width),
                            Size = width,
                            Value = log ? Math.Log10(bin.Value) : bin.Value,
                            ValueBase = log ? -0.3 : 0,
                            FillColor = Palette[0],
                            LineColor = Colors.White,
                        }),
                    ]
            );
            if (mark is { } line)
            {
                plot.Add.VerticalLine(line.Value, 2, Palette[1]).LegendText = line.Label;
            }

            plot.Axes.Bottom.TickGenerator = Ticks(false, [low, high, .. values.Where(value => !double.IsInteger(value)).Take(1)]);
            plot.Axes.Left.TickGenerator = Ticks(log, counts.Select(bin => (double)bin.Value).Append(1));
            plot.Axes.Margins(bottom: 0);
            plot.XLabel(label);
            plot.YLabel("count");
            Legend(plot, mark is not null);
        });

    private static void Add(Plot plot, Chart chart, Series series, Color colour)
    {
        double[] xs = [.. series.X.Select(x => chart.LogX ? Math.Log10(x) : x)],
            ys = [.. series.Y.Select(y => chart.LogY ? Math.Log10(y) : y)];
        var shown = xs.Zip(ys, (x, y) => double.IsFinite(x + y)).Positions();
        if (shown.Length == 0)
        {
            return;
        }

        (xs, ys) = ([.. shown.Select(at => xs[at])], [.. shown.Select(at => ys[at])]);
        if (series.Errors is not null)
        {
            double[] errors = [.. shown.Select(at => double.IsFinite(series.Errors[at]) ? series.Errors[at] : 0)];
            var across = chart.Categories is not null;
            plot.Add.Plottable(
                new ScottPlot.Plottables.ErrorBar(
                    xs,
                    ys,
                    across ? errors : null,
                    across ? errors : null,
                    across ? null : errors,
                    across ? null : errors
                )
                {
                    Color = colour.WithAlpha(0.6),
                }
            );
        }

        var line = plot.Add.Scatter(xs, ys, series.Marks && xs.Length > 60 ? colour.WithAlpha(0.45) : colour);
        line.LegendText = series.Label;
        if (chart.NamesPoints)
        {
            Montage.AddLabel(plot, series.Label, xs[0], ys[0]).OffsetY = -5;
        }

        line.LineWidth =
            series.Marks ? 0
            : xs.Length > 300 ? 1
            : 2;
        line.MarkerSize =
            series.IsGuide || (!series.Marks && xs.Length > 40) ? 0
            : series.Marks && xs.Length <= 60 ? 9
            : 5;
        line.LinePattern = series.IsGuide ? LinePattern.Dashed : LinePattern.Solid;
    }

    private static ITickGenerator Ticks(bool log, IEnumerable<double> values)
    {
        double[] shown = [.. values.Where(value => double.IsFinite(value) && (value > 0 || !log))];
        if (!log || shown.Length == 0)
        {
            return new NumericAutomatic
            {
                LabelFormatter = value => Text.Number(Math.Abs(value) < 1e-9 * shown.DefaultIfEmpty().Max(Math.Abs) ? 0 : value, 6),
                IntegerTicksOnly = shown.All(double.IsInteger),
                TickDensity = 0.7,
            };
        }

        double low = Math.Log10(shown.Min()),
            high = Math.Log10(shown.Max());
        double[] steps =
            high - low < 0.7 ? [1, 1.2, 1.5, 2, 3, 4, 5, 7]
            : high - low < 2.5 ? [1, 2, 5]
            : [1];
        double[] ticks =
        [
            .. Enumerable
                .Range((int)Math.Floor(low), (int)(high - low) + 2)
                .Where(power => power % (1 + (int)((high - low) / 6)) == 0)
                .SelectMany(power => steps.Select(step => step * Math.Pow(10, power))),
        ];
        return new NumericManual([.. ticks.Select(Math.Log10)], [.. ticks.Select(tick => Text.Number(tick, 5))]);
    }

    private static void Legend(Plot plot, bool shown)
    {
        plot.Legend.IsVisible = false;
        if (shown)
        {
            plot.ShowLegend(Edge.Top);
            (plot.Legend.Orientation, plot.Legend.OutlineWidth, plot.Legend.ShadowColor) = (Orientation.Horizontal, 0, Colors.Transparent);
        }
    }
}

using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;
using ScottPlot;

namespace NaCT2.Torch.Cli;

/// <summary>Lays a tensor out as one picture: a matrix whole, a clip frame by frame, and a volume in slices.</summary>
internal sealed class Montage
{
    private const int MostSlices = 36;

    private static readonly IColormap Diverging = Colours("#2166AC", "#92C5DE", "#F7F7F7", "#F4A582", "#B2182B");
    private static readonly IColormap Sequential = Colours("#F7F7F7", "#9E9AC8", "#3F007D");

    // For each cell of the picture, the entry that it shows, or −1 between slices.
    private readonly int[,] _entries;
    private readonly (string Text, double X, double Y)[] _labels;

    /// <param name="shape">The tensor's shape.</param>
    /// <param name="directions">Those of a volume, which is then turned as its three planes are.</param>
    public Montage(long[] shape, Direction[]? directions)
    {
        using var scope = NewDisposeScope();
        var (index, cut) = Turned(Host.Indices(Enumerable.Range(0, (int)shape.Product()), CPU).view(shape), directions);
        var leading = index.shape[..^2];
        int rows = (int)index.shape[^2],
            columns = (int)index.shape[^1],
            all = (int)leading.Product(),
            count = Math.Min(all, MostSlices);
        var slices = index.reshape(all, -1).ReadRows();
        var across = Math.Min(count, (int)Math.Ceiling(Math.Sqrt(count * (double)rows / columns)));
        int down = (count + across - 1) / across,
            gap = count == 1 ? 0 : Math.Max(1, columns / 10),
            above = count == 1 ? 0 : Math.Max(1, (int)Math.Ceiling(across * columns / 17.0));

        _entries = new int[down * (rows + above), (across * (columns + gap)) - gap];
        _labels = new (string, double, double)[count == 1 ? 0 : count];
        for (var cell = 0; cell < _entries.Length; cell++)
        {
            var (y, x) = Math.DivRem(cell, _entries.GetLength(1));
            var (slot, row, column) = (
                (y / (rows + above) * across) + (x / (columns + gap)),
                (y % (rows + above)) - above,
                x % (columns + gap)
            );
            var slice = (int)((slot + 0.5) * all / count);
            _entries[y, x] = slot < count && row >= 0 && column < columns ? (int)slices[slice][(row * columns) + column] : -1;
            if (count > 1 && slot < count && row == 0 && column == 0)
            {
                _labels[slot] = (string.Join(",", Modes.Unravel(slice, leading)), x + (columns / 2.0), _entries.GetLength(0) - y);
            }
        }

        Description = shape.Length < 3 ? "" : $"{(count < all ? $"{count} of the {all} slices" : "Slices")} along {cut}, numbered from 0.";
    }

    /// <summary>The room around a picture, with that for its scale of colours.</summary>
    public static PixelPadding Margins { get; } = new(8, 76, 12, 12);

    /// <summary>How the picture is cut.</summary>
    public string Description { get; }

    private int Height => Math.Clamp((int)((Figure.Width - 124.0) * _entries.GetLength(0) / _entries.GetLength(1)) + 30, 150, 560);

    /// <summary>A scale that runs evenly through the given colours.</summary>
    public static IColormap Colours(params string[] hexes) =>
        new ScottPlot.Colormaps.CustomInterpolated([.. hexes.Select(hex => Color.FromHex(hex))]);

    /// <summary>Where a map's scale ends: at its largest magnitude, or at 1 if it is all zero.</summary>
    public static double Limit(double[] values) =>
        values.Where(double.IsFinite).Select(Math.Abs).DefaultIfEmpty().Max() is > 0 and var largest ? largest : 1;

    public static void AddScale(Plot plot, ScottPlot.Plottables.Heatmap map, double limit)
    {
        var bar = plot.Add.ColorBar(map);
        bar.Axis.TickGenerator = new ScottPlot.TickGenerators.NumericAutomatic
        {
            LabelFormatter = value => Text.Number(Math.Abs(value) < 1e-9 * limit ? 0 : value, 3),
        };
        (bar.Axis.TickLabelStyle.FontName, bar.Axis.TickLabelStyle.FontSize, bar.Width) = (Figure.Font, Figure.FontSize, 14);
    }

    public static void AddLabel(Plot plot, string text, double x, double y)
    {
        var label = plot.Add.Text(text, x, y);
        label.LabelFontName = Figure.Font;
        (label.LabelFontSize, label.LabelAlignment, label.LabelFontColor) = (Figure.FontSize - 1, Alignment.LowerCenter, Colors.Black);
    }

    /// <summary>A heat map on a diverging scale centred on zero, or from zero up. NaN is left blank.</summary>
    public Figure HeatMap(string name, string title, string caption, double[] values, bool signed) =>
        new(
            name,
            title,
            $"{caption} {Description}",
            plot =>
            {
                var limit = Limit(values);
                var map = Draw(plot, values, signed ? Diverging : Sequential);
                map.ManualRange = new ScottPlot.Range(signed ? -limit : 0, limit);
                AddScale(plot, map, limit);
            },
            Height
        );

    /// <summary>The entries at <paramref name="positions"/> in the colour of their sign, over a grey picture.</summary>
    public Figure Overlay(string name, string title, string caption, double[] background, double[] values, int[] positions) =>
        new(
            name,
            title,
            $"{caption} {Description}",
            plot =>
            {
                Draw(plot, background, Colours("#303030", "#E8E8E8"));
                var chosen = positions.ToHashSet();
                int height = _entries.GetLength(0),
                    width = _entries.GetLength(1);
                Color[] colours = [Color.FromHex("#1E90FF"), Color.FromHex("#FF3B30")];
                if (width > 70)
                {
                    Draw(
                        plot,
                        [.. values.Select((value, at) => chosen.Contains(at) ? Math.Sign(value) : double.NaN)],
                        new ScottPlot.Colormaps.CustomInterpolated(colours)
                    ).ManualRange = new ScottPlot.Range(-1, 1);
                    return;
                }

                foreach (
                    var (y, x) in Enumerable
                        .Range(0, _entries.Length)
                        .Select(cell => Math.DivRem(cell, width))
                        .Where(cell => chosen.Contains(_entries[cell.Quotient, cell.Remainder]))
                )
                {
                    var dot = plot.Add.Circle(x + 0.5, height - y - 0.5, 0.3);
                    (dot.FillColor, dot.LineColor, dot.LineWidth) = (
                        colours[values[_entries[y, x]] > 0 ? 1 : 0],
                        Colors.White,
                        width > 20 ? 0.5f : 1
                    );
                }
            },
            Height
        );

    /// <summary>The tensor as […slices, rows, columns], and along what that cuts it.</summary>
    private static (Tensor Slices, string Cut) Turned(Tensor index, Direction[]? directions)
    {
        if (directions?.OrderBy(direction => index.size(direction.Axis) == 1).ToArray() is [var across, var up, var through])
        {
            var turned = index.permute(through.Axis, up.Axis, across.Axis);
            turned = up.Step > 0 ? turned.flip(1) : turned;
            return (across.Step < 0 ? turned.flip(2) : turned, $"mode {through.Axis} ({across.With(up)})");
        }

        return index.shape switch
        {
            [_] => (index.view(1, -1), ""),
            [var rows, _, <= 4 and var colours] when colours < rows => (index.permute(2, 0, 1), "the last mode"),
            _ => (index, index.dim() == 3 ? "the first mode" : "the leading modes"),
        };
    }

    private ScottPlot.Plottables.Heatmap Draw(Plot plot, double[] values, IColormap colours)
    {
        int height = _entries.GetLength(0),
            width = _entries.GetLength(1);
        var cells = new double[height, width];
        for (var cell = 0; cell < cells.Length; cell++)
        {
            var (y, x) = Math.DivRem(cell, width);
            cells[y, x] = _entries[y, x] < 0 ? double.NaN : values[_entries[y, x]];
        }

        var first = !plot.GetPlottables().Any();
        var map = plot.Add.Heatmap(cells);
        (map.Colormap, map.Rectangle) = (colours, new CoordinateRect(0, width, 0, height));
        foreach (var (text, x, y) in first ? _labels : [])
        {
            AddLabel(plot, text, x, y);
        }

        plot.HideAxesAndGrid();
        plot.Axes.SetLimits(0, width * 1.12, 0, height);
        plot.Layout.Fixed(Margins);
        return map;
    }
}

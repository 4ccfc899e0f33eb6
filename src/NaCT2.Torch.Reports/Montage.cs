using System.Runtime.InteropServices;
using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;
using ScottPlot;

namespace NaCT2.Torch.Reports;

/// <summary>Lays a tensor out as one picture: a matrix whole, a clip frame by frame, and a volume in slices.</summary>
internal sealed class Montage
{
    private const int MostSlices = 36;

    // More cells than this are finer than a figure's pixels.
    private const int MostCells = 1 << 20;

    private static readonly IColormap Diverging = Colours("#2166AC", "#92C5DE", "#F7F7F7", "#F4A582", "#B2182B");
    private static readonly IColormap Sequential = Colours("#F7F7F7", "#9E9AC8", "#3F007D");

    // For each cell of the picture, the entry that it shows, or −1 between slices.
    private readonly int[,] _entries;
    private readonly (string Text, double X, double Y)[] _labels;
    private readonly int _count;
    private readonly double[]? _mask;

    /// <param name="shape">The tensor's shape.</param>
    /// <param name="directions">Those of a volume, which is then turned as its three planes are.</param>
    /// <param name="mask">0 for the entries that are left blank.</param>
    public Montage(long[] shape, Direction[]? directions, double[]? mask = null)
    {
        (_count, _mask) = ((int)shape.Product(), mask);
        var (axes, cut) = Turned(shape, directions);
        long[] leading = [.. axes[..^2].Select(axis => axis.Size)];
        var (all, count) = ((int)leading.Product(), (int)Math.Min(leading.Product(), MostSlices));
        var across = Math.Min(count, (int)Math.Ceiling(Math.Sqrt(count * (double)axes[^2].Size / axes[^1].Size)));
        var thinning = shape.Length < 2 ? 1 : (int)Math.Ceiling(Math.Sqrt((double)count * axes[^2].Size * axes[^1].Size / MostCells));
        int rows = (int)((axes[^2].Size + thinning - 1) / thinning),
            columns = (int)((axes[^1].Size + thinning - 1) / thinning),
            down = (count + across - 1) / across,
            gap = count == 1 ? 0 : Math.Max(1, columns / 10),
            above = count == 1 ? 0 : Math.Max(1, (int)Math.Ceiling(across * columns / 17.0));

        _entries = new int[down * (rows + above), (across * (columns + gap)) - gap];
        MemoryMarshal.CreateSpan(ref _entries[0, 0], _entries.Length).Fill(-1);
        _labels = new (string, double, double)[count == 1 ? 0 : count];
        for (var slot = 0; slot < count; slot++)
        {
            var slice = Modes.Unravel((int)((slot + 0.5) * all / count), leading);
            var (top, left, start) = (
                (slot / across * (rows + above)) + above,
                slot % across * (columns + gap),
                slice.Zip(axes, (at, axis) => axis.Offset(at)).Sum()
            );
            for (var cell = 0; cell < rows * columns; cell++)
            {
                var (row, column) = Math.DivRem(cell, columns);
                _entries[top + row, left + column] = (int)(start + axes[^2].Offset(row * thinning) + axes[^1].Offset(column * thinning));
            }

            if (count > 1)
            {
                _labels[slot] = (string.Join(",", slice), left + (columns / 2.0), _entries.GetLength(0) - top);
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
    public static double Limit(int count, Func<int, double> values) =>
        Enumerable.Range(0, count).Max(at => values(at) is var value && double.IsFinite(value) ? Math.Abs(value) : 0) is > 0 and var largest
            ? largest
            : 1;

    public static void AddScale(Plot plot, ScottPlot.Plottables.Heatmap map, double limit)
    {
        var bar = plot.Add.ColorBar(map);
        bar.Axis.TickGenerator = new ScottPlot.TickGenerators.NumericAutomatic
        {
            LabelFormatter = value => Text.Number(Math.Abs(value) < 1e-9 * limit ? 0 : value, 3),
        };
        (bar.Axis.TickLabelStyle.FontName, bar.Axis.TickLabelStyle.FontSize, bar.Width) = (Figure.Font, Figure.FontSize, 14);
    }

    public static ScottPlot.Plottables.Text AddLabel(Plot plot, string text, double x, double y)
    {
        var label = plot.Add.Text(text, x, y);
        label.LabelFontName = Figure.Font;
        (label.LabelFontSize, label.LabelAlignment, label.LabelFontColor) = (Figure.FontSize - 1, Alignment.LowerCenter, Colors.Black);
        return label;
    }

    /// <summary>A heat map on a diverging scale centred on zero, or from zero up. NaN is left blank.</summary>
    public Figure HeatMap(string name, string title, string caption, Func<int, double> values, bool signed) =>
        new(
            name,
            title,
            $"{caption} {Description}",
            plot =>
            {
                double Inside(int at) => _mask?[at] == 0 ? double.NaN : values(at);
                var limit = Limit(_count, Inside);
                var map = Draw(plot, Inside, signed ? Diverging : Sequential);
                map.ManualRange = new ScottPlot.Range(signed ? -limit : 0, limit);
                AddScale(plot, map, limit);
            },
            Height
        );

    /// <summary>The chosen entries in the colour of their sign, over a grey picture.</summary>
    public Figure Overlay(
        string name,
        string title,
        string caption,
        Func<int, double> background,
        Func<int, double> values,
        Predicate<int> isChosen
    ) =>
        new(
            name,
            title,
            $"{caption} {Description}",
            plot =>
            {
                Draw(plot, background, Colours("#303030", "#E8E8E8"));
                int height = _entries.GetLength(0),
                    width = _entries.GetLength(1);
                Color[] colours = [Color.FromHex("#1E90FF"), Color.FromHex("#FF3B30")];
                if (width > 70)
                {
                    Draw(
                        plot,
                        at => isChosen(at) ? Math.Sign(values(at)) : double.NaN,
                        new ScottPlot.Colormaps.CustomInterpolated(colours)
                    ).ManualRange = new ScottPlot.Range(-1, 1);
                    return;
                }

                foreach (
                    var (y, x) in Enumerable
                        .Range(0, _entries.Length)
                        .Select(cell => Math.DivRem(cell, width))
                        .Where(cell => _entries[cell.Quotient, cell.Remainder] is >= 0 and var at && isChosen(at))
                )
                {
                    var dot = plot.Add.Circle(x + 0.5, height - y - 0.5, 0.3);
                    (dot.FillColor, dot.LineColor, dot.LineWidth) = (
                        colours[values(_entries[y, x]) > 0 ? 1 : 0],
                        Colors.White,
                        width > 20 ? 0.5f : 1
                    );
                }
            },
            Height
        );

    /// <summary>The tensor's axes as […slices, rows, columns], and along what that cuts it.</summary>
    private static (Axis[] Axes, string Cut) Turned(long[] shape, Direction[]? directions)
    {
        Axis[] axes = [.. shape.Select((size, mode) => new Axis(size, shape[(mode + 1)..].Product()))];
        if (directions?.OrderBy(direction => shape[direction.Axis] == 1).ToArray() is [var across, var up, var through])
        {
            return (
                [
                    axes[through.Axis],
                    axes[up.Axis] with
                    {
                        IsFlipped = up.Step > 0,
                    },
                    axes[across.Axis] with
                    {
                        IsFlipped = across.Step < 0,
                    },
                ],
                $"mode {through.Axis} ({across.With(up)})"
            );
        }

        return shape switch
        {
            [_] => ([new Axis(1, 0), axes[0]], ""),
            [var rows, _, <= 4 and var colours] when colours < rows => ([axes[2], axes[0], axes[1]], "the last mode"),
            _ => (axes, shape.Length == 3 ? "the first mode" : "the leading modes"),
        };
    }

    private ScottPlot.Plottables.Heatmap Draw(Plot plot, Func<int, double> values, IColormap colours)
    {
        int height = _entries.GetLength(0),
            width = _entries.GetLength(1);
        var cells = new double[height, width];
        for (var cell = 0; cell < cells.Length; cell++)
        {
            var (y, x) = Math.DivRem(cell, width);
            cells[y, x] = _entries[y, x] < 0 ? double.NaN : values(_entries[y, x]);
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

    private sealed record Axis(long Size, long Stride, bool IsFlipped = false)
    {
        public long Offset(long position) => (IsFlipped ? Size - 1 - position : position) * Stride;
    }
}

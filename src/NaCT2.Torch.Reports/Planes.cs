using NaCT2.Torch.Algebra;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using ScottPlot;

namespace NaCT2.Torch.Reports;

/// <summary>A volume in three planes through one point. With an affine, they are turned and scaled as in a brain viewer, left on the left.</summary>
internal sealed class Planes
{
    // A shorter axis is more likely one of frames or colours.
    private const int ShortestSide = 6;
    private const double FaintestShown = 0.25;
    private const int PixelsAcross = 240;

    private static readonly IColormap Grey = Montage.Colours("#101010", "#E0E0E0");
    private static readonly IColormap ColdAndHot = Montage.Colours(
        "#7FDBFF",
        "#1E90FF",
        "#1438D8",
        "#1438D8",
        "#808080",
        "#C81010",
        "#C81010",
        "#FF4A1C",
        "#FFB03A"
    );

    private readonly long[] _shape;
    private readonly long[] _point;
    private readonly Background _background;
    private readonly Direction[] _directions;

    /// <param name="model">Gives the grid.</param>
    /// <param name="map">The planes meet where this is strongest, over a voxel and its neighbours.</param>
    /// <param name="background">What lies under the maps.</param>
    public Planes(StoredModel model, Func<int, double> map, Background background)
    {
        (_shape, _background) = (model.SampleShape, background);
        _point = Strongest(map);

        var affine = model.Annotations.Arrays.GetValueOrDefault(Annotations.Affine)?.Values;
        _directions = Direction.Of(model) ?? Direction.OfGrid;
        double Millimetres(int row) => Math.Round(Spans.Dot(affine.AsSpan(4 * row, 4), [.. _point.Select(index => (double)index), 1])) + 0;
        Place =
            $"[{string.Join(", ", _point)}]{(affine is null ? "" : $", or ({string.Join(", ", Enumerable.Range(0, 3).Select(row => Text.Number(Millimetres(row), 6)))}) in the scan's space")}";
    }

    /// <summary>Where the planes meet, in words.</summary>
    public string Place { get; }

    public static bool Suit(StoredModel model) =>
        model.SampleShape is { Length: 3 } shape
        && (model.Annotations.Arrays.ContainsKey(Annotations.Affine) ? shape.Count(size => size > 1) > 1 : shape.Min() >= ShortestSide);

    public Figure Draw(string name, string title, string caption, Func<int, double> map)
    {
        var (right, front, top) = (_directions[0], _directions[1], _directions[2]);
        var gap = 0.14 * _directions.Max(Length);
        bool IsFlat(Direction direction) => _shape[direction.Axis] == 1;
        var panels = Array.FindAll<(Direction Across, Direction Up, double X, double Y)>(
            [(right, top, 0, 0), (front, top, Length(right) + gap, 0), (right, front, 0, -Length(front) - gap)],
            panel => !IsFlat(panel.Across) && !IsFlat(panel.Up)
        );
        double left = panels.Min(panel => panel.X) - (gap / 4),
            bottom = panels.Min(panel => panel.Y) - (gap / 4),
            width = 1.06 * (panels.Max(panel => panel.X + Length(panel.Across)) - left),
            height = panels.Max(panel => panel.Y + Length(panel.Up)) + (0.7 * gap) - bottom;
        var perUnit = Math.Min((Figure.Width - Montage.Margins.Horizontal) / width, 420 / height);
        var pixels = Math.Max((int)((height * perUnit) + Montage.Margins.Vertical), 150);
        var limit = Montage.Limit((int)_shape.Product(), map);
        double Shown(double[] place) =>
            map(Background.EntryAt(_shape, place)) is var value && Math.Abs(value) < FaintestShown * limit ? double.NaN : value;
        return new Figure(
            name,
            title,
            $"{caption} Values below a quarter of the largest are left clear.",
            plot =>
            {
                var maps = Array.ConvertAll(panels, panel => Panel(plot, panel.Across, panel.Up, new(panel.X, panel.Y), Shown));
                Array.ForEach(maps, one => one.ManualRange = new(-limit, limit));
                Montage.AddScale(plot, maps[0], limit);
                plot.HideAxesAndGrid();
                plot.Layout.Fixed(Montage.Margins);
                plot.Axes.SetLimits(
                    left,
                    left + ((Figure.Width - Montage.Margins.Horizontal) / perUnit),
                    bottom,
                    bottom + ((pixels - Montage.Margins.Vertical) / perUnit)
                );
            },
            pixels
        );
    }

    /// <summary>Goes plane by plane, so that a large volume is not copied.</summary>
    private long[] Strongest(Func<int, double> map)
    {
        using var scope = NewDisposeScope();
        var (area, best, point) = ((int)_shape[1..].Product(), -1.0, 0L);
        Tensor Energy(int plane) =>
            plane < _shape[0]
                ? Host.Upload([.. Enumerable.Range(plane * area, area).Select(map)], CPU, _shape[1..]).Squared()
                : zeros(_shape[1..], float64, CPU);
        var (before, own) = (zeros(_shape[1..], float64, CPU), Energy(0));
        for (var plane = 0; plane < _shape[0]; plane++)
        {
            var after = Energy(plane + 1);
            var strengths = WithNeighbours(WithNeighbours(before.Plus(own).Plus(after), 0), 1) * own.sqrt();
            if (strengths.max().Read()[0] is var largest && largest > best)
            {
                (best, point) = (largest, ((long)plane * area) + (long)strengths.argmax().Read()[0]);
            }

            (before, own) = (own, after);
            scope.KeepOnly(before, own);
        }

        return Modes.Unravel(point, _shape);
    }

    /// <summary>Each voxel plus the two beside it along an axis.</summary>
    private static Tensor WithNeighbours(Tensor values, int axis)
    {
        var (sums, count) = (values.clone(), values.size(axis) - 1);
        sums.narrow(axis, 1, count).Accumulate(values.narrow(axis, 0, count));
        sums.narrow(axis, 0, count).Accumulate(values.narrow(axis, 1, count));
        return sums;
    }

    private double Length(Direction direction) => _shape[direction.Axis] * Math.Abs(direction.Step);

    /// <summary>Draws one plane, and gives its map.</summary>
    private ScottPlot.Plottables.Heatmap Panel(Plot plot, Direction across, Direction up, Coordinates corner, Func<double[], double> map)
    {
        var frame = new CoordinateRect(corner.X, corner.X + Length(across), corner.Y, corner.Y + Length(up));
        ScottPlot.Plottables.Heatmap Layer(Func<double[], double> picture, IColormap colours)
        {
            var layer = plot.Add.Heatmap(Cut(picture, across, up));
            (layer.Colormap, layer.Rectangle) = (colours, frame);
            return layer;
        }

        var box = plot.Add.Rectangle(frame);
        (box.FillColor, box.LineWidth) = (Colors.Black, 0);
        Layer(_background.At, Grey);
        var drawn = Layer(map, ColdAndHot);

        double Offset(Direction direction) =>
            (direction.Step > 0 ? _point[direction.Axis] + 0.5 : _shape[direction.Axis] - _point[direction.Axis] - 0.5)
            * Math.Abs(direction.Step);
        var (x, y) = (corner.X + Offset(across), corner.Y + Offset(up));
        Array.ForEach([plot.Add.Line(x, frame.Bottom, x, frame.Top), plot.Add.Line(frame.Left, y, frame.Right, y)], line =>
            line.Color = Colors.LightGreen.WithAlpha(0.7)
        );
        Montage.AddLabel(plot, across.With(up), frame.HorizontalCenter, frame.Top);
        return drawn;
    }

    /// <summary>The plane's pixels, from the top left. There are several to a voxel, so that a finer background keeps its detail.</summary>
    private double[,] Cut(Func<double[], double> picture, Direction across, Direction up)
    {
        int Pixels(Direction direction) => (int)(_shape[direction.Axis] * Math.Max(1, PixelsAcross / _shape[direction.Axis]));
        double Along(Direction direction, double share) => ((direction.Step > 0 ? share : 1 - share) * _shape[direction.Axis]) - 0.5;
        var (cells, place) = (new double[Pixels(up), Pixels(across)], Array.ConvertAll(_point, index => (double)index));
        for (var cell = 0; cell < cells.Length; cell++)
        {
            var (row, column) = Math.DivRem(cell, cells.GetLength(1));
            (place[across.Axis], place[up.Axis]) = (
                Along(across, (column + 0.5) / cells.GetLength(1)),
                Along(up, 1 - ((row + 0.5) / cells.GetLength(0)))
            );
            cells[row, column] = picture(place);
        }

        return cells;
    }
}

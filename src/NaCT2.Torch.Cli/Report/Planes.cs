using NaCT2.Torch.Algebra;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using ScottPlot;

namespace NaCT2.Torch.Cli;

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
    public Planes(StoredModel model, double[] map, Background background)
    {
        using var scope = NewDisposeScope();
        (_shape, _background) = (model.SampleShape, background);
        var energy = Host.Upload(map, CPU, _shape).Squared();
        var spread = Enumerable.Range(0, 3).Aggregate(energy, WithNeighbours);
        _point = Modes.Unravel((long)(spread * energy.sqrt()).argmax().Read()[0], _shape);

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

    public Figure Draw(string name, string title, string caption, double[] map)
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
        var limit = Montage.Limit(map);
        double[] shown = [.. map.Select(value => Math.Abs(value) < FaintestShown * limit ? double.NaN : value)];
        return new Figure(
            name,
            title,
            $"{caption} Values below a quarter of the largest are left clear.",
            plot =>
            {
                var maps = Array.ConvertAll(panels, panel => Panel(plot, panel.Across, panel.Up, new(panel.X, panel.Y), shown));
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
    private ScottPlot.Plottables.Heatmap Panel(Plot plot, Direction across, Direction up, Coordinates corner, double[] map)
    {
        var frame = new CoordinateRect(corner.X, corner.X + Length(across), corner.Y, corner.Y + Length(up));
        ScottPlot.Plottables.Heatmap Layer(Background picture, IColormap colours)
        {
            var layer = plot.Add.Heatmap(Cut(picture, across, up));
            (layer.Colormap, layer.Rectangle) = (colours, frame);
            return layer;
        }

        var box = plot.Add.Rectangle(frame);
        (box.FillColor, box.LineWidth) = (Colors.Black, 0);
        Layer(_background, Grey);
        var drawn = Layer(new Background("", new(_shape, map)), ColdAndHot);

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
    private double[,] Cut(Background picture, Direction across, Direction up)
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
            cells[row, column] = picture.At(place);
        }

        return cells;
    }
}

using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Data.Preparation;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;
using NetTopologySuite.Geometries;
using NetTopologySuite.Triangulate;

namespace NaCT2.Torch.Data;

/// <summary>Aligns photographs to a reference face, by a piecewise affine warp on the Delaunay triangles of its landmarks.</summary>
public sealed class FaceAligner
{
    private readonly int _points;
    private readonly long[] _box;

    // For each pixel of the box, the three landmarks of its triangle and its barycentric weights.
    private readonly int[] _corners;
    private readonly double[] _weights;

    /// <summary>Triangulates the reference. Faces are cropped to the bounding box of its landmarks.</summary>
    /// <param name="referenceLandmarks">A <c>.pts</c> file.</param>
    public FaceAligner(string referenceLandmarks)
    {
        var landmarks = Landmarks.Read(referenceLandmarks);
        var box = Box(landmarks);
        Require.That(
            box.Width >= 2 && box.Height >= 2 && box.Area <= Images.MostPixels / 4,
            $"The landmarks of {referenceLandmarks} span {box.Width} × {box.Height} pixels. Give a reference of at least 2 × 2, and at most 25 million."
        );
        (_points, _box) = (landmarks.Length, [(long)box.Height, (long)box.Width]);
        (_corners, _weights) = (new int[3 * _box.Product()], new double[3 * _box.Product()]);

        Coordinate[] targets = [.. landmarks, .. Corners(box)];
        var builder = new DelaunayTriangulationBuilder();
        builder.SetSites(targets);
        foreach (var triangle in builder.GetTriangles(new GeometryFactory()).Geometries)
        {
            Rasterize(
                [.. triangle.Coordinates.Take(3).Select(corner => Array.FindIndex(targets, corner.Equals2D))],
                targets,
                triangle.EnvelopeInternal,
                box
            );
        }
    }

    /// <summary>A photograph made grey, warped to the reference, cropped, and resized with bicubic antialiasing.</summary>
    /// <param name="image">A PNG or JPEG file.</param>
    /// <param name="landmarks">Its <c>.pts</c> file, in the pixels of the upright image.</param>
    /// <param name="height">The rows of the result.</param>
    /// <param name="width">The columns of the result.</param>
    /// <param name="standardize">Whether to give the result a mean of 0 and a deviation of 1, in place of levels from 0 to 255.</param>
    /// <returns>[height, width], as float32.</returns>
    public Tensor Align(string image, string landmarks, int height = 29, int width = 29, bool standardize = true)
    {
        Require.That(
            Math.Min(height, width) >= 1 && Math.Max(height, width) <= 4096,
            $"The size is {height} × {width}. Give from 1 to 4096 pixels a side."
        );
        using var scope = NewDisposeScope();
        var (grey, points) = (
            Images.Load(image, new ImageLevels(Images.DepthOf(image), 1)).Times(Images.DepthOf(image) == 16 ? 1 / 257.0 : 1),
            Landmarks.Read(landmarks)
        );
        int rows = (int)grey.shape[0],
            columns = (int)grey.shape[1];
        Require.That(
            points.Length == _points,
            $"{landmarks} has {points.Length} points, but the reference has {_points}. Give the same landmarks for every face."
        );
        Require.That(
            2 * points.Count(point => point.X >= 0 && point.X <= columns && point.Y >= 0 && point.Y <= rows) > points.Length,
            $"Most points of {landmarks} lie outside the {columns} × {rows} pixels of {image}. Give the landmarks of that image."
        );

        Coordinate[] sources = [.. points, .. Corners(new Envelope(0, columns, 0, rows))];
        double[] levels = grey.Read(),
            warped = new double[_box.Product()];
        double Level(double x, double y) => levels[(Math.Clamp((int)y, 0, rows - 1) * columns) + Math.Clamp((int)x, 0, columns - 1)];
        for (var pixel = 0; pixel < warped.Length; pixel++)
        {
            double x = 0,
                y = 0;
            for (var corner = 3 * pixel; corner < (3 * pixel) + 3; corner++)
            {
                (x, y) = (x + (_weights[corner] * sources[_corners[corner]].X), y + (_weights[corner] * sources[_corners[corner]].Y));
            }

            double left = Math.Floor(x),
                top = Math.Floor(y);
            warped[pixel] = double.Lerp(
                double.Lerp(Level(left, top), Level(left + 1, top), x - left),
                double.Lerp(Level(left, top + 1), Level(left + 1, top + 1), x - left),
                y - top
            );
        }

        var face = Images.ResizeBicubic(Host.Upload(warped, CPU, _box), height, width).AtLeast(0).AtMost(255);
        return scope.MoveToOuter((standardize ? SampleScaling.Standardize(face.view(1, -1)).view(height, width) : face).to(float32));
    }

    private static Envelope Box(Coordinate[] points) =>
        new(
            Math.Floor(points.Min(point => point.X)),
            Math.Ceiling(points.Max(point => point.X)),
            Math.Floor(points.Min(point => point.Y)),
            Math.Ceiling(points.Max(point => point.Y))
        );

    private static Coordinate[] Corners(Envelope box) =>
        [new(box.MinX, box.MinY), new(box.MaxX, box.MinY), new(box.MinX, box.MaxY), new(box.MaxX, box.MaxY)];

    private void Rasterize(int[] corners, Coordinate[] targets, Envelope around, Envelope box)
    {
        Coordinate a = targets[corners[0]],
            b = targets[corners[1]],
            c = targets[corners[2]];
        var area = ((b.X - a.X) * (c.Y - a.Y)) - ((c.X - a.X) * (b.Y - a.Y));
        for (var y = Math.Ceiling(around.MinY); y <= Math.Min(around.MaxY, box.MaxY - 1); y++)
        {
            for (var x = Math.Ceiling(around.MinX); x <= Math.Min(around.MaxX, box.MaxX - 1); x++)
            {
                var towardsB = (((x - a.X) * (c.Y - a.Y)) - ((c.X - a.X) * (y - a.Y))) / area;
                var towardsC = (((b.X - a.X) * (y - a.Y)) - ((x - a.X) * (b.Y - a.Y))) / area;
                double[] weights = [1 - towardsB - towardsC, towardsB, towardsC];
                if (weights.Min() >= -1e-9)
                {
                    var at = 3 * (int)(((y - box.MinY) * box.Width) + x - box.MinX);
                    corners.CopyTo(_corners, at);
                    weights.CopyTo(_weights, at);
                }
            }
        }
    }
}

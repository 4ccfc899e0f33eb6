using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Reports;

/// <summary>One way through a volume, as a picture shows it.</summary>
/// <param name="Axis">The axis of the grid that runs this way.</param>
/// <param name="Step">The size of a voxel along it; below zero if it runs backwards.</param>
/// <param name="Name">Its label.</param>
internal sealed record Direction(int Axis, double Step, string Name)
{
    public static Direction[] OfGrid { get; } = [.. Enumerable.Range(0, 3).Select(axis => new Direction(axis, 1, $"mode {axis} →"))];

    /// <summary>For a NIfTI volume, the axes that run most nearly to the right, the front and the top. A header that names no space has no left or right.</summary>
    public static Direction[]? Of(StoredModel model)
    {
        if (model.SampleShape.Length != 3 || NiftiGeometry.From(model.Annotations) is not { } geometry)
        {
            return null;
        }

        var affine = geometry.Affine();
        string[] names = geometry is { QformCode: 0, SformCode: 0 } ? [.. OfGrid.Select(one => one.Name)] : ["L → R", "P → A", "I → S"];
        double Step(int axis) =>
            Math.Sqrt(Enumerable.Range(0, 3).Sum(row => Math.Pow(affine[(4 * row) + axis], 2))) is > 0 and var step ? step : 1;
        int[][] orders =
        [
            [0, 1, 2],
            [0, 2, 1],
            [1, 0, 2],
            [1, 2, 0],
            [2, 0, 1],
            [2, 1, 0],
        ];
        return
        [
            .. orders
                .MaxBy(order => order.Select((axis, row) => Math.Abs(affine[(4 * row) + axis]) / Step(axis)).Sum())!
                .Select((axis, row) => new Direction(axis, affine[(4 * row) + axis] < 0 ? -Step(axis) : Step(axis), names[row])),
        ];
    }

    /// <summary>The label of a picture in which this runs across.</summary>
    public string With(Direction up) => $"{Name}, {up.Name.Replace('→', '↑').Replace("mode ", "", StringComparison.Ordinal)}";
}

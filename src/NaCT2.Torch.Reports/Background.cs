using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Loading;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reports;

/// <summary>The grey picture under a map.</summary>
/// <param name="Name">What a caption calls it.</param>
/// <param name="Picture">Its values. NaN is left blank.</param>
/// <param name="FromModel">If it has a grid of its own, the 4 × 4 matrix from the model's voxels to its own.</param>
internal sealed record Background(string Name, HostArray Picture, double[]? FromModel = null)
{
    // Whether a picture overlaps the volume shows at so many places.
    private const int ProbedEntries = 1 << 16;

    private double[]? Mask { get; init; }

    public static Background MeanOf(StoredModel model) =>
        new("the mean sample", model.Arrays[ArrayNames.MeanSample]) { Mask = model.Mask?.Values };

    public static Background Load(string path, StoredModel model)
    {
        using var scope = NewDisposeScope();
        var (values, geometry) = SampleFiles.One(path, "background");
        var (name, shape, picture) = (Path.GetFileName(path), model.SampleShape, HostArray.Of(values));
        if (geometry is null || shape.Length != 3 || model.Annotations.Arrays.GetValueOrDefault(Annotations.Affine) is not { } affine)
        {
            Require.That(
                picture.Shape.Where(size => size > 1).SequenceEqual(shape.Where(size => size > 1)),
                $"The background {path} is {Text.Shape(picture.Shape)}, but a sample is {Text.Shape(shape)}. Give a picture of that shape."
            );
            return new Background(name, picture with { Shape = shape });
        }

        Require.That(
            picture.Shape.Skip(3).All(size => size == 1),
            $"The background {path} holds several volumes. Give one, such as their mean."
        );
        var fromModel = linalg.pinv(Host.Upload(geometry.Affine(), CPU, 4, 4)).mm(affine.ToTensor(CPU)).Read();
        var background = new Background(name, picture with { Shape = [.. picture.Shape.Concat([1, 1, 1]).Take(3)] }, fromModel);
        var step = ((int)shape.Product() / ProbedEntries) | 1;
        Require.That(
            Enumerable.Range(0, (int)shape.Product() / step).Any(at => double.IsFinite(background.AtEntry(at * step, shape))),
            $"The background {path} lies wholly outside the model's volume. Register it to the samples."
        );
        return background;
    }

    /// <summary>The value that is nearest to a place in the model's volume, which may lie between voxels.</summary>
    public double At(double[] place)
    {
        var index = EntryAt(
            Picture.Shape,
            FromModel is null
                ? place
                : [.. Enumerable.Range(0, 3).Select(axis => Spans.Dot(FromModel.AsSpan(4 * axis, 3), place) + FromModel[(4 * axis) + 3])]
        );
        return index >= 0 && Mask?[index] != 0 && double.IsFinite(Picture.Values[index]) ? Picture.Values[index] : double.NaN;
    }

    /// <summary>The value at one entry of a sample.</summary>
    public double AtEntry(int entry, long[] shape) => At(Array.ConvertAll(Modes.Unravel(entry, shape), index => (double)index));

    /// <summary>The entry that is nearest to a place, or −1 outside.</summary>
    public static int EntryAt(long[] shape, double[] place)
    {
        var index = 0L;
        for (var axis = 0; axis < shape.Length; axis++)
        {
            var own = Math.Floor(0.5 + place[axis]);
            if (!(own >= 0 && own < shape[axis]))
            {
                return -1;
            }

            index = (index * shape[axis]) + (long)own;
        }

        return (int)index;
    }
}

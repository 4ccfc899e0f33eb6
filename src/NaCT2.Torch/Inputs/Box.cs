using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>A range of positions along each mode of a sample.</summary>
/// <param name="Whole">The sample's shape.</param>
/// <param name="First">Where each range begins.</param>
/// <param name="Shape">Its length.</param>
internal sealed record Box(long[] Whole, long[] First, long[] Shape)
{
    public bool IsWhole => Shape.SequenceEqual(Whole);

    public static Box Of(long[] shape) => new(shape, new long[shape.Length], shape);

    /// <summary>The smallest box that holds every entry that is not zero. If there is none, the whole sample.</summary>
    public static Box Around(HostArray values)
    {
        using var scope = NewDisposeScope();
        var sizes = values.ToTensor(CPU).Magnitude().unsqueeze(0);
        var used = values.Shape.Select((_, mode) => sizes.Unfold(mode).amax(2).ReadFlags().Positions()).ToArray();
        return used[0].Length == 0
            ? Of(values.Shape)
            : new Box(values.Shape, [.. used.Select(mode => (long)mode[0])], [.. used.Select(mode => mode[^1] - mode[0] + 1L)]);
    }

    /// <summary>A view of the box in […, the whole shape].</summary>
    public Tensor Crop(Tensor tensor) =>
        Shape.Index().Aggregate(tensor, (part, mode) => part.narrow(mode.Index - Shape.Length, First[mode.Index], mode.Item));

    /// <summary>The box's values as a whole sample, with zeros around them.</summary>
    public Tensor Pad(Tensor values)
    {
        var whole = zeros(Whole, values.dtype, values.device);
        Crop(whole).copy_(values.view(Shape));
        return whole;
    }

    /// <summary>The box's part of a whole sample, as a tensor of its own.</summary>
    public Tensor Crop(HostArray whole, ScalarType type, Device device)
    {
        using var scope = NewDisposeScope();
        return scope.MoveToOuter(Crop(whole.ToTensor(CPU)).to(type).contiguous().to(device));
    }

    /// <summary><see cref="Pad"/>, into managed memory.</summary>
    public HostArray Padded(Tensor values)
    {
        using var scope = NewDisposeScope();
        return new HostArray(Whole, (IsWhole ? values : Pad(values)).Read());
    }

    /// <summary>This box as a part of <paramref name="outer"/>, if it lies within that.</summary>
    public Box? Within(Box outer)
    {
        long[] first = [.. First.Zip(outer.First, (own, other) => own - other)];
        return first.Index().All(mode => mode.Item >= 0 && mode.Item + Shape[mode.Index] <= outer.Shape[mode.Index])
            ? new Box(outer.Shape, first, Shape)
            : null;
    }
}

using System.Text.Json.Serialization;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>A range of positions along each mode of a sample.</summary>
/// <param name="Whole">The sample's shape.</param>
/// <param name="First">Where each range begins.</param>
/// <param name="Shape">Its length.</param>
internal sealed record Box(long[] Whole, long[] First, long[] Shape)
{
    [JsonIgnore]
    public bool IsWhole => Shape.SequenceEqual(Whole);

    public static Box Of(long[] shape) => new(shape, new long[shape.Length], shape);

    /// <summary>The smallest box that holds every entry that is not zero. If there is none, the whole sample.</summary>
    public static Box Around(HostArray values)
    {
        long[] first = [.. values.Shape],
            last = new long[first.Length],
            index = new long[first.Length];
        var width = (int)values.Shape[^1];
        for (var start = 0; start < values.Values.Length; start += width)
        {
            var row = values.Values.AsSpan(start, width);
            if (row.IndexOfAnyExcept(0) is >= 0 and var left)
            {
                for (var mode = 0; mode < first.Length; mode++)
                {
                    var isLast = mode == first.Length - 1;
                    first[mode] = Math.Min(first[mode], isLast ? left : index[mode]);
                    last[mode] = Math.Max(last[mode], isLast ? row.LastIndexOfAnyExcept(0) : index[mode]);
                }
            }

            for (var mode = first.Length - 2; mode >= 0 && ++index[mode] == values.Shape[mode]; mode--)
            {
                index[mode] = 0;
            }
        }

        return first[0] > last[0] ? Of(values.Shape) : new Box(values.Shape, first, [.. last.Zip(first, (end, begin) => end - begin + 1)]);
    }

    /// <summary>The box in slabs across its first mode, each with at most so many entries, or else one position thick.</summary>
    public Box[] Slabs(long mostEntries)
    {
        var thickness = Math.Clamp(mostEntries / Shape[1..].Product(), 1, Shape[0]);
        return
        [
            .. Enumerable
                .Range(0, (int)((Shape[0] + thickness - 1) / thickness))
                .Select(slab => Rows(First[0] + (slab * thickness), Math.Min(thickness, Shape[0] - (slab * thickness)))),
        ];
    }

    /// <summary>The same ranges, but another along the first mode.</summary>
    public Box Rows(long first, long count) => new(Whole, [first, .. First[1..]], [count, .. Shape[1..]]);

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
    public Tensor Crop(HostArray whole, ScalarType type, Device device) => Crop(whole.Values, type, device);

    /// <inheritdoc cref="Crop(HostArray, ScalarType, Device)" />
    public Tensor Crop(ReadOnlySpan<double> whole, ScalarType type, Device device)
    {
        using var scope = NewDisposeScope();
        return scope.MoveToOuter(InRows(Host.Upload(whole[RowRange()], CPU)).to(type).contiguous().to(device));
    }

    /// <summary>Writes the box's values into a whole sample, or adds them to it.</summary>
    public void Store(Tensor values, Span<double> whole, bool adds = false)
    {
        using var scope = NewDisposeScope();
        var rows = Host.Upload(whole[RowRange()], CPU);
        var (target, own) = (InRows(rows), values.reshape(Shape).to(CPU));
        target.copy_(adds ? target.Plus(own) : own);
        rows.ReadInto(whole[RowRange()]);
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

    /// <summary>Where the box's positions of the first mode lie in a flat sample.</summary>
    private Range RowRange() => (int)(First[0] * Whole[1..].Product())..(int)((First[0] + Shape[0]) * Whole[1..].Product());

    private Tensor InRows(Tensor rows) => Rows(0, Shape[0]).Crop(rows.view([Shape[0], .. Whole[1..]]));
}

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
        var lastMode = values.Shape.Length - 1;
        var width = (int)values.Shape[lastMode];
        long[] first = [.. values.Shape];
        var last = new long[first.Length];
        var rowIndex = new long[lastMode];
        for (var start = 0; start < values.Values.Length; start += width)
        {
            var row = values.Values.AsSpan(start, width);
            var leftmost = row.IndexOfAnyExcept(0);
            if (leftmost >= 0)
            {
                first[lastMode] = Math.Min(first[lastMode], leftmost);
                last[lastMode] = Math.Max(last[lastMode], row.LastIndexOfAnyExcept(0));
                for (var mode = 0; mode < lastMode; mode++)
                {
                    first[mode] = Math.Min(first[mode], rowIndex[mode]);
                    last[mode] = Math.Max(last[mode], rowIndex[mode]);
                }
            }

            Advance(rowIndex, values.Shape);
        }

        var isEmpty = first[0] > last[0];
        return isEmpty ? Of(values.Shape) : new Box(values.Shape, first, [.. last.Zip(first, (end, begin) => end - begin + 1)]);
    }

    /// <summary>Whether both have the same ranges.</summary>
    public bool HasRangesOf(Box other) => First.SequenceEqual(other.First) && Shape.SequenceEqual(other.Shape);

    /// <summary>The box in slabs across its first mode, each with at most so many entries, or else one position thick.</summary>
    public Box[] Slabs(long mostEntries)
    {
        var thickness = Math.Clamp(mostEntries / Shape[1..].Product(), 1, Shape[0]);
        List<Box> slabs = [];
        for (var start = 0L; start < Shape[0]; start += thickness)
        {
            slabs.Add(Rows(First[0] + start, Math.Min(thickness, Shape[0] - start)));
        }

        return [.. slabs];
    }

    /// <summary>The same ranges, but another along the first mode.</summary>
    public Box Rows(long first, long count) => new(Whole, [first, .. First[1..]], [count, .. Shape[1..]]);

    /// <summary>A view of the box in […, the whole shape].</summary>
    public Tensor Crop(Tensor tensor)
    {
        for (var mode = 0; mode < Shape.Length; mode++)
        {
            tensor = tensor.narrow(mode - Shape.Length, First[mode], Shape[mode]);
        }

        return tensor;
    }

    /// <summary>The box's part of a whole sample, as a tensor of its own.</summary>
    public Tensor Crop(ReadOnlySpan<double> whole, ScalarType type, Device device)
    {
        using var scope = NewDisposeScope();
        var rows = Host.Upload(whole[RowRange()], CPU);
        return scope.MoveToOuter(InRows(rows).to(type).contiguous().to(device));
    }

    /// <summary>The box's values as a whole sample, with zeros around them.</summary>
    public Tensor Pad(Tensor values)
    {
        var whole = zeros(Whole, values.dtype, values.device);
        Crop(whole).copy_(values.view(Shape));
        return whole;
    }

    /// <summary><see cref="Pad"/>, into managed memory.</summary>
    public HostArray Padded(Tensor values)
    {
        using var scope = NewDisposeScope();
        return new HostArray(Whole, (IsWhole ? values : Pad(values)).Read());
    }

    /// <summary>Writes the box's values into a whole sample.</summary>
    public void Store(Tensor values, Span<double> whole) => Update(values, whole, (target, source) => target.copy_(source));

    /// <summary>Adds the box's values to a whole sample.</summary>
    public void AddTo(Tensor values, Span<double> whole) => Update(values, whole, Arithmetic.Accumulate);

    /// <summary>This box as a part of <paramref name="outer"/>, if it lies within that.</summary>
    public Box? Within(Box outer)
    {
        var first = new long[Shape.Length];
        for (var mode = 0; mode < Shape.Length; mode++)
        {
            first[mode] = First[mode] - outer.First[mode];
            if (first[mode] < 0 || first[mode] + Shape[mode] > outer.Shape[mode])
            {
                return null;
            }
        }

        return new Box(outer.Shape, first, Shape);
    }

    /// <summary>Moves an index on by one, last position fastest.</summary>
    private static void Advance(long[] index, long[] shape)
    {
        for (var mode = index.Length - 1; mode >= 0; mode--)
        {
            index[mode]++;
            if (index[mode] < shape[mode])
            {
                return;
            }

            index[mode] = 0;
        }
    }

    private void Update(Tensor values, Span<double> whole, Action<Tensor, Tensor> change)
    {
        using var scope = NewDisposeScope();
        var rows = Host.Upload(whole[RowRange()], CPU);
        change(InRows(rows), values.reshape(Shape).to(CPU));
        rows.ReadInto(whole[RowRange()]);
    }

    /// <summary>Where the box's positions of the first mode lie in a flat sample.</summary>
    private Range RowRange()
    {
        var rowLength = Whole[1..].Product();
        return (int)(First[0] * rowLength)..(int)((First[0] + Shape[0]) * rowLength);
    }

    /// <summary>A view of the box in the values of <see cref="RowRange"/>.</summary>
    private Tensor InRows(Tensor rows) => Rows(0, Shape[0]).Crop(rows.view([Shape[0], .. Whole[1..]]));
}

using System.Runtime.InteropServices;

namespace NaCT2.Torch.Runtime;

/// <summary>The only crossing between tensors and managed memory. Each read waits for the device once.</summary>
internal static class Host
{
    // Fewer items than this say too little of the rest.
    private const int MinSpreadItems = 8;

    /// <summary>The memory of a contiguous CPU tensor, valid until the tensor is disposed of.</summary>
    /// <remarks>TorchSharp's own span ends at 2 GB. This one ends where a managed array does, at 2³¹ values.</remarks>
    public static unsafe Span<T> Span<T>(this Tensor tensor)
        where T : unmanaged
    {
        var count = Length(tensor.NumberOfElements);
        if (count == 0)
        {
            return [];
        }

        var fitsSpanOfBytes = (long)count * sizeof(T) <= int.MaxValue;
        return fitsSpanOfBytes ? MemoryMarshal.Cast<byte, T>(tensor.bytes) : new Span<T>((void*)tensor.Address(), count);
    }

    /// <summary>Where a contiguous CPU tensor of any size begins.</summary>
    public static unsafe nint Address(this Tensor tensor)
    {
        using var first = tensor.as_strided([1], [1], tensor.storage_offset());
        return (nint)System.Runtime.CompilerServices.Unsafe.AsPointer(ref MemoryMarshal.GetReference(first.bytes));
    }

    /// <summary>A count of values as the length of a managed array, if one can be that long.</summary>
    public static int Length(long count) =>
        count <= Array.MaxLength
            ? (int)count
            : throw new ArgumentException(
                $"This fit needs {count} values in one array, and the limit is {Array.MaxLength}. Give smaller samples, lower ranks, or fewer data sets at once."
            );

    /// <summary>A caller's tensor as a view without gradients that the current scope owns.</summary>
    /// <remarks>TorchSharp keeps no argument alive, so a tensor that is in no scope can be finalized during its last use.</remarks>
    public static Tensor Borrow(this Tensor tensor)
    {
        var view = tensor.detach();
        GC.KeepAlive(tensor);
        return view;
    }

    /// <summary>The same as <c>shape</c>, which calls back from native code and costs more than a small product.</summary>
    public static long[] Sizes(this Tensor tensor)
    {
        var sizes = new long[tensor.dim()];
        for (var axis = 0; axis < sizes.Length; axis++)
        {
            sizes[axis] = tensor.size(axis);
        }

        return sizes;
    }

    /// <summary>All values, last index fastest. A tensor on the META device has none, and reads as zeros.</summary>
    public static double[] Read(this Tensor tensor)
    {
        var values = new double[Length(tensor.NumberOfElements)];
        tensor.ReadInto(values);
        return values;
    }

    public static void ReadInto(this Tensor tensor, Span<double> values)
    {
        Readings.Waited();
        if (tensor.device_type != DeviceType.META)
        {
            // Each copy is made only if it is needed, and only a copy is disposed of.
            var isOnHost = tensor is { device_type: DeviceType.CPU, dtype: ScalarType.Float64 };
            using var hostCopy = isOnHost ? null : tensor.to(float64, CPU);
            var onHost = hostCopy ?? tensor;
            using var contiguousCopy = onHost.is_contiguous() ? null : onHost.contiguous();
            (contiguousCopy ?? onHost).Span<double>().CopyTo(values);
        }

        GC.KeepAlive(tensor);
    }

    /// <summary>The values of each batch member.</summary>
    public static double[][] ReadRows(this Tensor tensor)
    {
        var values = tensor.Read();
        var rows = (int)tensor.size(0);
        var width = values.Length / Math.Max(rows, 1);
        return [.. Enumerable.Range(0, rows).Select(row => values.AsSpan(row * width, width).ToArray())];
    }

    public static bool[] ReadFlags(this Tensor mask) => Array.ConvertAll(mask.Read(), value => value != 0);

    public static bool AnyTrue(this Tensor mask) => Array.Exists(mask.Read(), value => value != 0);

    /// <summary>A tensor that has been filled on the CPU, on <paramref name="device"/>. Only the result may be used afterwards.</summary>
    public static Tensor Send(this Tensor filled, Device device) =>
        device.type == DeviceType.CPU ? filled : filled.to(device, disposeAfter: true);

    /// <summary>A float64 copy of <paramref name="values"/>: a vector, unless a shape is given.</summary>
    public static Tensor Upload(ReadOnlySpan<double> values, Device device, params long[] shape) =>
        Upload(values, float64, device, shape.Length == 0 ? [values.Length] : shape);

    /// <summary>Rows of equal length as [rows, length].</summary>
    public static Tensor UploadRows(IEnumerable<double[]> rows, Device device)
    {
        var list = rows.ToList();
        var tensor = empty([list.Count, list[0].Length], float64, CPU);
        for (var row = 0; row < list.Count; row++)
        {
            list[row].CopyTo(tensor.Span<double>()[(row * list[0].Length)..]);
        }

        return tensor.Send(device);
    }

    /// <summary>One value for each batch member, as [batch, 1].</summary>
    public static Tensor Column(IEnumerable<double> values, Device device)
    {
        var array = values.ToArray();
        return Upload(array, device, array.Length, 1);
    }

    /// <summary>0, 1, … as float64 on the CPU.</summary>
    public static Tensor Range(long count) => Upload([.. Enumerable.Range(0, Length(count)).Select(at => (double)at)], CPU);

    public static Tensor Indices(IEnumerable<int> indices, Device device)
    {
        long[] values = [.. indices];
        return Upload<long>(values, int64, device, [values.Length]);
    }

    public static Tensor Flags(IEnumerable<bool> flags, Device device)
    {
        bool[] values = [.. flags];
        return Upload<bool>(values, @bool, device, [values.Length]);
    }

    /// <summary>The positions at which <paramref name="flags"/> hold.</summary>
    public static int[] Positions(this IEnumerable<bool> flags) => [.. flags.Index().Where(pair => pair.Item).Select(pair => pair.Index)];

    /// <summary>All of the items, or about <paramref name="most"/> of them at even steps, and never fewer than eight.</summary>
    public static int[] Spread(this int[] items, long most)
    {
        var count = Math.Min(items.Length, Math.Max(most, MinSpreadItems));
        return [.. Enumerable.Range(0, (int)count).Select(at => items[at * (long)items.Length / count])];
    }

    private static Tensor Upload<T>(ReadOnlySpan<T> values, ScalarType type, Device device, long[] shape)
        where T : unmanaged
    {
        var tensor = empty(shape, type, CPU);
        values.CopyTo(tensor.Span<T>());
        return tensor.Send(device);
    }
}

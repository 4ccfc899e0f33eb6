using System.Runtime.InteropServices;

namespace NaCT2.Torch;

/// <summary>The only crossing between tensors and managed memory. Each read waits for the device once.</summary>
internal static class Host
{
    /// <summary>The memory of a contiguous CPU tensor of under 2 GB, valid until the tensor is disposed of.</summary>
    public static Span<T> Span<T>(this Tensor tensor)
        where T : struct => tensor.NumberOfElements == 0 ? [] : MemoryMarshal.Cast<byte, T>(tensor.bytes);

    /// <summary>A caller's tensor as a view without gradients that the current scope owns.</summary>
    /// <remarks>TorchSharp keeps no argument alive, so a tensor that is in no scope can be finalized during its last use.</remarks>
    public static Tensor Borrow(this Tensor tensor)
    {
        var view = tensor.detach();
        GC.KeepAlive(tensor);
        return view;
    }

    /// <summary>All values, last index fastest. A tensor on the META device has none, and reads as zeros.</summary>
    public static double[] Read(this Tensor tensor)
    {
        if (tensor.device_type == DeviceType.META)
        {
            return new double[tensor.NumberOfElements];
        }

        using var scope = NewDisposeScope();
        return tensor.Borrow().to(float64, CPU).contiguous().Span<double>().ToArray();
    }

    /// <summary>The values of each batch member.</summary>
    public static double[][] ReadRows(this Tensor tensor)
    {
        var values = tensor.Read();
        int rows = (int)tensor.shape[0],
            width = values.Length / Math.Max(rows, 1);
        return [.. Enumerable.Range(0, rows).Select(row => values.AsSpan(row * width, width).ToArray())];
    }

    public static bool[] ReadFlags(this Tensor mask) => Array.ConvertAll(mask.Read(), value => value != 0);

    public static bool AnyTrue(this Tensor mask) => Array.Exists(mask.Read(), value => value != 0);

    /// <summary>A float64 copy of <paramref name="values"/>: a vector, unless a shape is given.</summary>
    public static Tensor Upload(ReadOnlySpan<double> values, Device device, params long[] shape)
    {
        using var scope = NewDisposeScope();
        var tensor = empty(shape.Length == 0 ? [values.Length] : shape, float64, CPU);
        values.CopyTo(tensor.Span<double>());
        return scope.MoveToOuter(tensor.to(device));
    }

    /// <summary>Rows of equal length as [rows, length].</summary>
    public static Tensor UploadRows(IEnumerable<double[]> rows, Device device)
    {
        var list = rows.ToList();
        using var scope = NewDisposeScope();
        var tensor = empty([list.Count, list[0].Length], float64, CPU);
        for (var row = 0; row < list.Count; row++)
        {
            list[row].CopyTo(tensor.Span<double>()[(row * list[0].Length)..]);
        }

        return scope.MoveToOuter(tensor.to(device));
    }

    /// <summary>One value for each batch member, as [batch, 1].</summary>
    public static Tensor Column(IEnumerable<double> values, Device device)
    {
        var array = values.ToArray();
        return Upload(array, device, array.Length, 1);
    }

    public static Tensor Indices(IEnumerable<int> indices, Device device)
    {
        using var values = Upload([.. indices.Select(index => (double)index)], device);
        return values.to(int64);
    }

    public static Tensor Flags(IEnumerable<bool> flags, Device device)
    {
        using var values = Upload([.. flags.Select(flag => flag ? 1.0 : 0.0)], device);
        return values.Above(0);
    }

    /// <summary>The positions at which <paramref name="flags"/> hold.</summary>
    public static int[] Positions(this IEnumerable<bool> flags) => [.. flags.Index().Where(pair => pair.Item).Select(pair => pair.Index)];
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Arrays;

/// <summary>An array in managed memory, last index fastest. Unlike a tensor, it can pass between threads and needs no disposal.</summary>
internal sealed record HostArray(long[] Shape, double[] Values)
{
    public static HostArray Of(Tensor tensor) => new(tensor.Sizes(), tensor.Read());

    public static HostArray Vector(double[] values) => new([values.Length], values);

    /// <summary>One array for each batch member.</summary>
    public static HostArray[] Rows(Tensor tensor) => [.. tensor.ReadRows().Select(row => new HostArray(tensor.Sizes()[1..], row))];

    public Tensor ToTensor(Device device)
    {
        using var flat = Host.Upload(Values, device);
        return flat.view(Shape);
    }
}

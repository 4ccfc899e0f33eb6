namespace NaCT2.Torch;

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

/// <summary>One member's <see cref="Tucker"/> decomposition, in managed memory.</summary>
internal sealed record HostTucker(HostArray Core, HostArray[] Factors)
{
    public static HostTucker[] Rows(Tucker tucker)
    {
        var factors = tucker.Factors.Select(HostArray.Rows).ToArray();
        return [.. HostArray.Rows(tucker.Core).Select((core, member) => new HostTucker(core, [.. factors.Select(mode => mode[member])]))];
    }
}

/// <summary>What a reader knows of the samples and a model carries along unread, such as a brain volume's grid.</summary>
internal sealed record Annotations(Dictionary<string, string> Text, Dictionary<string, HostArray> Arrays)
{
    public const string Mask = "mask";
    public const string Affine = "affine";

    public static Annotations None { get; } = new([], []);

    public static string[] Names { get; } = [Mask, Affine];
}

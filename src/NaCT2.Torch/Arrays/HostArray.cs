using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Arrays;

/// <summary>An array in managed memory, last index fastest. Unlike a tensor, it can pass between threads and needs no disposal.</summary>
internal sealed record HostArray(long[] Shape, double[] Values)
{
    // A larger array is saved in float32 if that changes no value.
    private const int MaxValuesInDouble = 1 << 20;

    // So many values pass through a tensor at a time, on their way to or from a file.
    private const int PieceLength = 1 << 18;

    public static HostArray Of(Tensor tensor) => new(tensor.Sizes(), tensor.Read());

    public static HostArray Vector(double[] values) => new([values.Length], values);

    /// <summary>One array for each batch member.</summary>
    public static HostArray[] Rows(Tensor tensor) => Array.ConvertAll(tensor.ReadRows(), row => new HostArray(tensor.Sizes()[1..], row));

    public Tensor ToTensor(Device device)
    {
        using var flat = Host.Upload(Values, device);
        return flat.view(Shape);
    }

    /// <summary>Reads a <c>.npy</c> file in pieces, with no second copy of the whole.</summary>
    public static HostArray Read(Stream stream, long length, string name)
    {
        var header = NpyHeader.Read(stream, length, name);
        return Next(stream, header, header.Shape, name);
    }

    /// <summary>The same as one array for each position of the first axis, which must be as long as <paramref name="count"/>.</summary>
    public static HostArray[] ReadRows(Stream stream, long length, string name, int count)
    {
        var header = NpyHeader.Read(stream, length, name);
        Require.That(header.Shape.FirstOrDefault() == count && !header.FortranOrder, Files.Damaged(name, $"it does not have {count} rows"));
        return [.. Enumerable.Range(0, count).Select(_ => Next(stream, header, header.Shape[1..], name))];
    }

    /// <summary>Writes a <c>.npy</c> file from its values in parts, likewise.</summary>
    public static void Write(Stream stream, long[] shape, IEnumerable<double[]> parts)
    {
        var isLarge = shape.Product() > MaxValuesInDouble;
        var type = isLarge && parts.All(FitsFloat32) ? float32 : float64;
        NpyHeader.Write(stream, StoredType.Of(type)!, shape);
        foreach (var part in parts)
        {
            for (var first = 0; first < part.Length; first += PieceLength)
            {
                using var scope = NewDisposeScope();
                var piece = part.AsSpan(first, Math.Min(PieceLength, part.Length - first));
                stream.Write(Host.Upload(piece, CPU).to(type).bytes);
            }
        }
    }

    public void Write(Stream stream) => Write(stream, Shape, [Values]);

    private static bool FitsFloat32(double[] values) => Array.TrueForAll(values, value => (float)value == value);

    /// <summary>Reads the next values of the stream, as an array of <paramref name="shape"/>.</summary>
    private static HostArray Next(Stream stream, NpyHeader header, long[] shape, string name)
    {
        using var scope = NewDisposeScope();
        if (header.FortranOrder || shape.Product() <= PieceLength)
        {
            return Of(header.Type.Read(stream, shape, header.FortranOrder, name));
        }

        Files.CheckLimit(8.0 * shape.Product(), name);
        var values = new double[Host.Length(shape.Product())];
        for (var first = 0; first < values.Length; first += PieceLength)
        {
            using var piece = header.Type.Read(stream, [Math.Min(PieceLength, values.Length - first)], fortranOrder: false, name);
            piece.ReadInto(values.AsSpan(first));
        }

        return new HostArray(shape, values);
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Arrays;

/// <summary>An array in managed memory, last index fastest. Unlike a tensor, it can pass between threads and needs no disposal.</summary>
internal sealed record HostArray(long[] Shape, double[] Values)
{
    // A larger array is saved in float32 if that changes no value.
    private const int MostValuesInDouble = 1 << 20;
    private const int Piece = 1 << 18;

    public static HostArray Of(Tensor tensor) => new(tensor.Sizes(), tensor.Read());

    public static HostArray Vector(double[] values) => new([values.Length], values);

    /// <summary>One array for each batch member.</summary>
    public static HostArray[] Rows(Tensor tensor) => [.. tensor.ReadRows().Select(row => new HostArray(tensor.Sizes()[1..], row))];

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
        var isNarrow = shape.Product() > MostValuesInDouble && parts.All(part => Array.TrueForAll(part, value => (float)value == value));
        var type = isNarrow ? float32 : float64;
        NpyHeader.Write(stream, StoredType.Of(type)!, shape);
        foreach (var part in parts)
        {
            for (var first = 0; first < part.Length; first += Piece)
            {
                using var scope = NewDisposeScope();
                stream.Write(Host.Upload(part.AsSpan(first, Math.Min(Piece, part.Length - first)), CPU).to(type).bytes);
            }
        }
    }

    public void Write(Stream stream) => Write(stream, Shape, [Values]);

    private static HostArray Next(Stream stream, NpyHeader header, long[] shape, string name)
    {
        using var scope = NewDisposeScope();
        if (header.FortranOrder || shape.Product() <= Piece)
        {
            return Of(header.Type.Read(stream, shape, header.FortranOrder, name));
        }

        Files.CheckLimit(8.0 * shape.Product(), name);
        var values = new double[Host.Length(shape.Product())];
        for (var first = 0; first < values.Length; first += Piece)
        {
            using var piece = header.Type.Read(stream, [Math.Min(Piece, values.Length - first)], fortranOrder: false, name);
            piece.ReadInto(values.AsSpan(first));
        }

        return new HostArray(shape, values);
    }
}

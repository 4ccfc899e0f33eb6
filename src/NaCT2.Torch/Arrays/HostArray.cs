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
        using var scope = NewDisposeScope();
        var header = NpyHeader.Read(stream, length, name);
        if (header.FortranOrder || header.Shape.Product() <= Piece)
        {
            return Of(header.Type.Read(stream, header.Shape, header.FortranOrder, name));
        }

        Files.CheckLimit(8.0 * header.Shape.Product(), name);
        var values = new double[Host.Length(header.Shape.Product())];
        for (var first = 0; first < values.Length; first += Piece)
        {
            using var piece = header.Type.Read(stream, [Math.Min(Piece, values.Length - first)], fortranOrder: false, name);
            piece.ReadInto(values.AsSpan(first));
        }

        return new HostArray(header.Shape, values);
    }

    /// <summary>Writes a <c>.npy</c> file, likewise.</summary>
    public void Write(Stream stream)
    {
        var type = Values.Length > MostValuesInDouble && Array.TrueForAll(Values, value => (float)value == value) ? float32 : float64;
        NpyHeader.Write(stream, StoredType.Of(type)!, Shape);
        for (var first = 0; first < Values.Length; first += Piece)
        {
            using var scope = NewDisposeScope();
            stream.Write(Host.Upload(Values.AsSpan(first, Math.Min(Piece, Values.Length - first)), CPU).to(type).bytes);
        }
    }
}

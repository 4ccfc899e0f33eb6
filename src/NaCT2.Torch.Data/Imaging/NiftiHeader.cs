using System.Buffers.Binary;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Imaging;

/// <summary>The header of a single-file NIfTI-1 or NIfTI-2 image.</summary>
internal sealed record NiftiHeader(long[] Shape, StoredType Type, long DataStart, double Slope, double Shift, NiftiGeometry Geometry)
{
    private static readonly (int Code, char Kind, int Size)[] Types =
    [
        (2, 'u', 1),
        (4, 'i', 2),
        (8, 'i', 4),
        (16, 'f', 4),
        (64, 'f', 8),
        (256, 'i', 1),
        (512, 'u', 2),
        (768, 'u', 4),
        (1024, 'i', 8),
        (1280, 'u', 8),
    ];

    private static readonly Layout One = new(
        348,
        2,
        4,
        Magic: 344,
        Type: 70,
        Dim: 40,
        Pixdim: 76,
        Start: 108,
        Slope: 112,
        Units: 123,
        Codes: 252,
        Quaternion: 256
    );
    private static readonly Layout Two = new(
        540,
        8,
        8,
        Magic: 4,
        Type: 12,
        Dim: 16,
        Pixdim: 104,
        Start: 168,
        Slope: 176,
        Units: 500,
        Codes: 344,
        Quaternion: 352
    );

    /// <summary>Whether the values must be multiplied and shifted. A slope of 0 or NaN means that they are as stored.</summary>
    public bool IsScaled => double.IsFinite(Slope) && Slope != 0 && (Slope != 1 || Shift != 0);

    /// <summary>Reads up to the first value, and checks the sizes against the most bytes that the file can hold.</summary>
    public static NiftiHeader Read(Stream stream, long mostBytes, string path)
    {
        var bytes = Files.ReadBytes(stream, 4, path);
        var bigEndian = BinaryPrimitives.ReadInt32BigEndian(bytes) is 348 or 540;
        var layout = Integer(0, 4) switch
        {
            348 => One,
            540 => Two,
            _ => throw new ArgumentException($"{path} is not a NIfTI file. Convert it to .nii or .nii.gz."),
        };
        bytes = [.. bytes, .. Files.ReadBytes(stream, layout.Size - 4, path)];
        Require.That(
            bytes.AsSpan(layout.Magic).StartsWith("n+"u8),
            $"{path} is not a single-file NIfTI image. Convert an Analyze or .hdr/.img pair to .nii."
        );

        var order = Integer(layout.Dim, layout.Whole);
        Require.That(order is >= 1 and <= 7, Files.Damaged(path, $"its header claims {order} axes"));
        long[] shape = [.. Enumerable.Range(1, (int)order).Select(axis => Integer(layout.Dim + (axis * layout.Whole), layout.Whole))];
        Require.That(shape.Min() >= 1, Files.Damaged(path, $"its header claims the shape {Text.Shape(shape)}"));
        var type = Array.Find(Types, known => known.Code == Integer(layout.Type, 2));
        Require.That(
            type.Size > 0,
            $"{path} has the data type {Integer(layout.Type, 2)}, which is not a plain number (it may be complex or colour). Convert it to float32."
        );

        var start = layout == One ? Reals(layout.Start, 1)[0] : Integer(layout.Start, 8);
        start = start == 0 ? layout.Size + 4 : start;
        Require.That(
            start >= layout.Size && start <= mostBytes,
            Files.Damaged(path, $"its values are said to begin at byte {Text.Number(start)}")
        );
        Files.CheckSize(shape, type.Size, mostBytes - (long)start, path);
        for (var left = (long)start - layout.Size; left > 0; left -= 4096)
        {
            Files.ReadBytes(stream, (int)Math.Min(left, 4096), path);
        }

        int qform = (int)Integer(layout.Codes, layout.Real / 2),
            sform = (int)Integer(layout.Codes + (layout.Real / 2), layout.Real / 2);
        double[] Finite(int at, int count, bool used) => [.. Reals(at, count).Select(value => used || double.IsFinite(value) ? value : 0)];
        var geometry = new NiftiGeometry(
            qform,
            sform,
            (int)Integer(layout.Units, layout == One ? 1 : 4) & 7,
            Finite(layout.Pixdim, 4, false),
            Finite(layout.Quaternion, 6, sform <= 0 && qform > 0),
            Finite(layout.Quaternion + (6 * layout.Real), 12, sform > 0)
        );
        Require.That(geometry.Affine().All(double.IsFinite), Files.Damaged(path, "its affine is not finite"));
        return new NiftiHeader(
            shape,
            new StoredType(type.Kind, type.Size, bigEndian),
            (long)start,
            Reals(layout.Slope, 1)[0],
            Finite(layout.Slope + layout.Real, 1, false)[0],
            geometry
        );

        long Integer(int at, int size) => (long)new System.Numerics.BigInteger(bytes.AsSpan(at, size), isBigEndian: bigEndian);
        double[] Reals(int at, int count) =>
            [
                .. Enumerable
                    .Range(0, count)
                    .Select(index => Integer(at + (index * layout.Real), layout.Real))
                    .Select(bits => layout.Real == 4 ? BitConverter.Int32BitsToSingle((int)bits) : BitConverter.Int64BitsToDouble(bits)),
            ];
    }

    /// <summary>Writes the header of little-endian float64 values: NIfTI-1, unless an axis is too long for it.</summary>
    public static void Write(Stream stream, long[] shape, NiftiGeometry geometry)
    {
        var layout = shape.Max() <= short.MaxValue ? One : Two;
        var bytes = new byte[layout.Size + 4];
        void Integers(int at, int size, params long[] values) =>
            Array.ForEach([.. values.Index()], value =>
                BitConverter.GetBytes(value.Item).AsSpan(0, size).CopyTo(bytes.AsSpan(at + (value.Index * size)))
            );
        void Reals(int at, params double[] values) =>
            Integers(
                at,
                layout.Real,
                [
                    .. values.Select(value =>
                        layout.Real == 4 ? BitConverter.SingleToInt32Bits((float)value) : BitConverter.DoubleToInt64Bits(value)
                    ),
                ]
            );

        Integers(0, 4, layout.Size);
        (layout == One ? "n+1\0"u8 : "n+2\0\r\n\u001A\n"u8).CopyTo(bytes.AsSpan(layout.Magic));
        Integers(layout.Type, 2, 64, 64);
        Integers(layout.Dim, layout.Whole, [shape.Length, .. shape, .. Enumerable.Repeat(1L, 7 - shape.Length)]);
        Reals(layout.Pixdim, [.. geometry.Pixdim, 1, 1, 1, 1]);
        Integers(layout.Start, layout.Real, layout == One ? BitConverter.SingleToInt32Bits(bytes.Length) : bytes.Length);
        Reals(layout.Slope, 1, 0);
        Integers(layout.Units, 1, geometry.Units);
        Integers(layout.Codes, layout.Real / 2, geometry.QformCode, geometry.SformCode);
        Reals(layout.Quaternion, [.. geometry.Quaternion, .. geometry.Rows]);
        stream.Write(bytes);
    }

    /// <summary>A version's header size, the widths of its whole and real numbers, and the offsets of its fields.</summary>
    private sealed record Layout(
        int Size,
        int Whole,
        int Real,
        int Magic,
        int Type,
        int Dim,
        int Pixdim,
        int Start,
        int Slope,
        int Units,
        int Codes,
        int Quaternion
    );
}

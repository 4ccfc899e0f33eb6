using System.IO.Compression;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data;

/// <summary>Reads and writes NIfTI-1 and NIfTI-2 volumes, as <c>.nii</c> or <c>.nii.gz</c>.</summary>
public static class Nifti
{
    // Scaled values take twice the memory in float64, which only a small image is given.
    private const long MostValuesInDouble = 1 << 25;

    /// <summary>The image with the file's own axes, as nibabel gives it, and with its slope and intercept applied.</summary>
    /// <exception cref="ArgumentException">The file is missing, damaged or too large.</exception>
    public static Tensor Load(string path) => Read(path).Values;

    /// <summary>Writes a map on the grid of the volumes that <paramref name="model"/> was fitted to, with zeros outside their mask.</summary>
    /// <param name="path">Compressed if it ends in <c>.gz</c>.</param>
    /// <param name="map">Values with the shape of a sample, such as <see cref="TensorModel.Coefficients"/>, or several such maps along leading axes.</param>
    /// <param name="model">A model fitted to NIfTI files.</param>
    public static void Save(string path, Tensor map, TensorModel model)
    {
        var annotations = model.State.Annotations;
        var geometry = NiftiGeometry.From(annotations);
        Require.That(
            geometry is not null,
            "The model was not fitted to NIfTI files, so it has no affine to write. Save the values as .npy."
        );
        // Several classes, responses or components become the volumes of a 4-D file.
        var leading = Math.Max(map.shape.Length - model.State.SampleShape.Length, 0);
        model.State.CheckShape(map.shape[leading..]);
        using var scope = NewDisposeScope();
        var values = map.Borrow().to(float64, CPU);
        values = annotations.Arrays.GetValueOrDefault(Annotations.Mask) is { } mask
            ? values.Fill(mask.ToTensor(CPU).logical_not(), 0)
            : values;
        values = leading > 0 ? values.flatten(0, leading - 1).movedim([0], [-1]) : values;
        Files.Write(path, file =>
        {
            using var packed = path.EndsWith(".gz", StringComparison.OrdinalIgnoreCase)
                ? new GZipStream(file, CompressionLevel.Fastest, leaveOpen: true)
                : null;
            NiftiHeader.Write(packed ?? file, values.shape, geometry);
            foreach (var piece in StoredType.Pieces(values.ReverseAxes().contiguous()))
            {
                (packed ?? file).Write(piece.bytes);
            }
        });
    }

    internal static bool IsNifti(string path) =>
        path.EndsWith(".nii", StringComparison.OrdinalIgnoreCase) || path.EndsWith(".nii.gz", StringComparison.OrdinalIgnoreCase);

    internal static (Tensor Values, NiftiGeometry Geometry) Read(string path)
    {
        using var file = Files.Open(path);
        var isPacked = file.ReadByte() == 0x1F && file.ReadByte() == 0x8B;
        file.Position = 0;
        return Files.Unpacking(path, () =>
        {
            using var scope = NewDisposeScope();
            using var unpacked = isPacked ? new GZipStream(file, CompressionMode.Decompress, leaveOpen: true) : null;
            using var summed = unpacked is null ? null : new Crc32Stream(unpacked);
            var stream = (Stream?)summed ?? file;
            var header = NiftiHeader.Read(stream, file.Length * (isPacked ? Files.LargestInflation : 1), path);
            var values = header.Type.Read(stream, header.Shape, fortranOrder: true, path);
            if (summed is not null)
            {
                CheckTrailer(file, summed, path);
            }

            if (header.IsScaled)
            {
                var type = values.NumberOfElements <= MostValuesInDouble || header.Type.Size == 8 ? float64 : float32;
                Files.CheckLimit(3.0 * values.NumberOfElements * type.ElementSize(), path);
                values = values.to(type).Times(header.Slope).Plus(header.Shift);
            }

            return (scope.MoveToOuter(values), header.Geometry);
        });
    }

    // GZipStream ends in silence where its input does. The trailer gives the CRC and the length of the file's last member.
    private static void CheckTrailer(Stream file, Crc32Stream unpacked, string path)
    {
        var end = unpacked.Position;
        unpacked.CopyTo(Stream.Null);
        file.Position = file.Length - 8;
        var trailer = Files.ReadBytes(file, 8, path);
        uint checksum = BitConverter.ToUInt32(trailer),
            length = BitConverter.ToUInt32(trailer, 4);
        Require.That(
            length == (uint)unpacked.Position ? checksum == unpacked.Checksum : length < end && unpacked.Position == end,
            Files.Damaged(path, "it fails its checksum")
        );
    }
}

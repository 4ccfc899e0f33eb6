using System.IO.Compression;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Data;

/// <summary>Reads and writes NIfTI-1 and NIfTI-2 volumes, as <c>.nii</c> or <c>.nii.gz</c>.</summary>
public static class Nifti
{
    /// <summary>The image with the file's own axes, as nibabel gives it, and with its slope and intercept applied.</summary>
    /// <exception cref="ArgumentException">The file is missing, damaged or too large.</exception>
    public static Tensor Load(string path) => new NiftiFile(path).Read();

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
        var (shape, volumes) = (model.State.SampleShape, map.Borrow().reshape([-1, .. model.State.SampleShape]));
        long[] written = leading == 0 ? shape : [.. shape, .. Enumerable.Repeat(1L, Math.Max(3 - shape.Length, 0)), volumes.size(0)];
        var outside = model.State.Mask is { } mask ? Host.Flags(mask.Values.Select(value => value == 0), CPU).view(shape) : null;
        Files.Write(path, file =>
        {
            using var packed = path.EndsWith(".gz", StringComparison.OrdinalIgnoreCase)
                ? new GZipStream(file, CompressionLevel.Fastest, leaveOpen: true)
                : null;
            NiftiHeader.Write(packed ?? file, written, geometry);
            foreach (var volume in volumes.unbind(0))
            {
                // The last mode is the file's slowest.
                for (
                    long first = 0, step = Math.Max(SlabScan.SlabEntries * 16 / shape[..^1].Product(), 1);
                    first < shape[^1];
                    first += step
                )
                {
                    using var slab = NewDisposeScope();
                    var count = Math.Min(step, shape[^1] - first);
                    var values = volume.narrow(-1, first, count).to(float64, CPU);
                    values = outside is null ? values : values.Fill(outside.narrow(-1, first, count), 0);
                    (packed ?? file).Write(values.ReverseAxes().contiguous().bytes);
                }
            }
        });
    }
}

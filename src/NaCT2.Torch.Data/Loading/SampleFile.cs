using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Data.Variables;

namespace NaCT2.Torch.Data.Loading;

/// <summary>The file of one sample, of which only the header has been read.</summary>
/// <param name="Shape">The sample's shape. A table has no header that gives it.</param>
/// <param name="Type">The type that holds its values.</param>
/// <param name="Read">Gives them, or writes them into the tensor that it is given and gives that.</param>
internal sealed record SampleFile(long[]? Shape, ScalarType Type, Func<Tensor?, Tensor> Read)
{
    public NiftiGeometry? Geometry { get; private init; }

    public static SampleFile Open(string path, DataSource source, ImageLevels images, string? variable)
    {
        var stamp = new FileStamp(path);
        var file = Describe(path, source, images, variable);
        return file with { Read = target => stamp.Guard(() => file.Read(target)) };
    }

    private static SampleFile Describe(string path, DataSource source, ImageLevels images, string? variable)
    {
        if (NiftiFile.IsNifti(path))
        {
            return OfVolume(new NiftiFile(path));
        }

        if (Images.IsImage(path))
        {
            var (shape, type) = Images.Describe(path, images, source.Colour);
            return new SampleFile(shape, type, _ => Images.Load(path, images, source.Colour));
        }

        if (ArrayFiles.IsArray(path))
        {
            var (shape, type) = ArrayFiles.Describe(path, variable, "x");
            return new SampleFile(shape, type, _ => ArrayFiles.Load(path, variable, "x"));
        }

        return new SampleFile(null, float64, _ => ReadTable(path, source));
    }

    private static SampleFile OfVolume(NiftiFile volume)
    {
        Tensor Read(Tensor? target)
        {
            volume.ReadInto(target!);
            return target!;
        }

        volume.CheckWhole();
        long[] shape = [.. volume.Header.Shape.Where((size, axis) => axis < 3 || size > 1)];
        return new SampleFile(shape, volume.Type, Read) { Geometry = volume.Header.Geometry };
    }

    private static Tensor ReadTable(string path, DataSource source)
    {
        var table = new Table(path, new TableHints { Encoding = source.Encoding });
        int[] columns = [.. Enumerable.Range(0, table.Width).Skip(table.HasIndex ? 1 : 0)];
        return table.Numbers(columns, source.AllowsGaps);
    }
}

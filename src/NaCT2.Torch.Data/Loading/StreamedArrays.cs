using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>One large array as samples that are read when they are needed.</summary>
/// <remarks>Where one sample cannot be had without reading many, the array is copied once, sample after sample, into a temporary file.</remarks>
internal static class StreamedArrays
{
    /// <summary>The volumes of a 4-D file.</summary>
    public static Samples Of(NiftiFile file, string path, DataSource source)
    {
        long[] sizes = [.. file.Header.Shape, 1, 1, 1],
            shape = [sizes[3], .. sizes[..3]];
        if (!source.Streams(shape, file.Type))
        {
            return file.Read().reshape(sizes[..4]).movedim([3], [0]);
        }

        var stamp = new FileStamp(path);
        file.CheckWhole();
        return file.IsPacked ? Copied(shape, file.Type, source, store =>
            {
                var buffer = LargeArrays.Empty([1, .. shape[1..]], file.Type, CPU);
                stamp.Guard(() => file.EachVolume(buffer.squeeze(0), volume => store(volume, buffer)));
            }) : Samples.Of(new SampleSource(shape, file.Type, SampleSource.OneByOne((volume, target) => stamp.Guard(() => file.ReadVolume(volume, target)))));
    }

    /// <summary>The samples along one axis of an array that can be read in parts.</summary>
    public static Samples Of(NumberArray array, int axis, DataSource source)
    {
        long[] shape = [array.Shape[axis], .. array.Shape.Where((_, other) => other != axis)];
        void Fill(long first, Tensor block) => array.Parts!.Fill(axis, first, block.movedim([0], [axis]));
        var grain = array.Parts!.Grain(axis);
        if (grain == 1)
        {
            return Samples.Of(new SampleSource(shape, array.Type, Fill));
        }

        var most = Math.Clamp(source.MostLoaded / (shape[1..].Product() * array.Type.ElementSize()), 1, shape[0]);
        var step = most > grain ? grain * (most / grain) : most;
        return Copied(shape, array.Type, source, store =>
        {
            var buffer = LargeArrays.Empty([step, .. shape[1..]], array.Type, CPU);
            for (var first = 0L; first < shape[0]; first += step)
            {
                var block = buffer.narrow(0, 0, Math.Min(step, shape[0] - first));
                Fill(first, block);
                store(first, block);
            }
        });
    }

    /// <summary>A <c>.npy</c> file as such an array.</summary>
    public static NumberArray OfNumPy(string path, NpyHeader header)
    {
        var (stamp, isReversed, shape) = (new FileStamp(path), header.FortranOrder, header.Shape);
        int InFile(int axis) => isReversed ? shape.Length - 1 - axis : axis;
        void Fill(int axis, long first, Tensor target) =>
            stamp.Guard(() =>
            {
                using var stream = Files.Open(path);
                stream.Position = header.DataStart;
                header.Type.ReadRange(
                    stream,
                    isReversed ? [.. shape.Reverse()] : shape,
                    InFile(axis),
                    first,
                    isReversed ? target.ReverseAxes() : target,
                    path
                );
            });
        return new NumberArray(shape, header.Type.TensorType, target => Fill(0, 0, target))
        {
            Parts = new PartReader(Fill, axis => InFile(axis) == 0 ? 1 : shape[axis]),
        };
    }

    /// <summary>The copy is made when a sample is first asked for, so that a fit can still be refused before it.</summary>
    private static Samples Copied(long[] shape, ScalarType type, DataSource source, Action<Action<long, Tensor>> readAll)
    {
        var copy = new Lazy<SampleSource>(() =>
        {
            using var scope = NewDisposeScope();
            var stored = new StoredSamples(shape, type, mostBytes: 0);
            readAll(
                (first, block) =>
                {
                    source.Cancellation.ThrowIfCancellationRequested();
                    stored.Write(first, block);
                }
            );
            return stored.Source;
        });
        return Samples.Of(new SampleSource(shape, type, (first, block) => copy.Value.ReadInto(first, block)));
    }
}

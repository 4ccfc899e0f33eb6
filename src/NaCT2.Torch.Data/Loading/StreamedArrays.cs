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
    /// <summary>Takes a block of samples, and the position of its first.</summary>
    private delegate void BlockStore(long first, Tensor block);

    /// <summary>The volumes of a 4-D file.</summary>
    public static Samples Of(NiftiFile file, string path, DataSource source)
    {
        long[] sizes = [.. file.Header.Shape, 1, 1, 1];
        long[] shape = [sizes[3], .. sizes[..3]];
        if (!source.Streams(shape, file.Type))
        {
            return file.Read().reshape(sizes[..4]).movedim([3], [0]);
        }

        var stamp = new FileStamp(path);
        file.CheckWhole();
        if (!file.IsPacked)
        {
            void ReadVolume(long volume, Tensor target) => stamp.Guard(() => file.ReadVolume(volume, target));
            return Samples.Of(new SampleSource(shape, file.Type, SampleSource.OneByOne(ReadVolume)));
        }

        return Copied(shape, file.Type, source, store =>
        {
            var buffer = LargeArrays.Empty([1, .. shape[1..]], file.Type, CPU);
            stamp.Guard(() => file.EachVolume(buffer.squeeze(0), volume => store(volume, buffer)));
        });
    }

    /// <summary>The samples along one axis of an array that can be read in parts.</summary>
    public static Samples Of(NumberArray array, int axis, DataSource source)
    {
        var count = array.Shape[axis];
        long[] sampleShape = [.. array.Shape.Where((_, other) => other != axis)];
        long[] shape = [count, .. sampleShape];
        void Fill(long first, Tensor block) => array.Parts!.Fill(axis, first, block.movedim([0], [axis]));

        var storedTogether = array.Parts!.Grain(axis);
        if (storedTogether == 1)
        {
            return Samples.Of(new SampleSource(shape, array.Type, Fill));
        }

        // As many samples as the budget allows, in whole chunks of the file if there is room for one.
        var sampleBytes = sampleShape.Product() * array.Type.ElementSize();
        var blockSize = Math.Clamp(source.MostLoaded / sampleBytes, 1, count);
        if (blockSize > storedTogether)
        {
            blockSize -= blockSize % storedTogether;
        }

        return Copied(shape, array.Type, source, store =>
        {
            var buffer = LargeArrays.Empty([blockSize, .. sampleShape], array.Type, CPU);
            for (var first = 0L; first < count; first += blockSize)
            {
                var block = buffer.narrow(0, 0, Math.Min(blockSize, count - first));
                Fill(first, block);
                store(first, block);
            }
        });
    }

    /// <summary>A <c>.npy</c> file as such an array.</summary>
    public static NumberArray OfNumPy(string path, NpyHeader header)
    {
        var stamp = new FileStamp(path);
        var shape = header.Shape;

        // A file in Fortran order is one in C order of the array with its axes reversed.
        long[] shapeInFile = header.FortranOrder ? [.. shape.Reverse()] : shape;
        int AxisInFile(int axis) => header.FortranOrder ? shape.Length - 1 - axis : axis;

        void ReadRange(int axis, long first, Tensor target)
        {
            using var stream = Files.Open(path);
            stream.Position = header.DataStart;
            var targetInFile = header.FortranOrder ? target.ReverseAxes() : target;
            header.Type.ReadRange(stream, shapeInFile, AxisInFile(axis), first, targetInFile, path);
        }

        void Fill(int axis, long first, Tensor target) => stamp.Guard(() => ReadRange(axis, first, target));
        return new NumberArray(shape, header.Type.TensorType, target => Fill(0, 0, target))
        {
            Parts = new PartReader(Fill, axis => AxisInFile(axis) == 0 ? 1 : shape[axis]),
        };
    }

    /// <summary>The copy is made when a sample is first asked for, so that a fit can still be refused before it.</summary>
    private static Samples Copied(long[] shape, ScalarType type, DataSource source, Action<BlockStore> readAll)
    {
        SampleSource Copy()
        {
            using var scope = NewDisposeScope();
            var stored = new StoredSamples(shape, type, mostBytes: 0);

            void Store(long first, Tensor block)
            {
                source.Cancellation.ThrowIfCancellationRequested();
                stored.Write(first, block);
            }

            readAll(Store);
            return stored.Source;
        }

        var copy = new Lazy<SampleSource>(Copy);
        return Samples.Of(new SampleSource(shape, type, (first, block) => copy.Value.ReadInto(first, block)));
    }
}

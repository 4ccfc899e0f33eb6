using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Data.Loading;

/// <summary>An X that is one array: of NumPy, MATLAB, R, HDF5 or TIFF, or a cell array of samples.</summary>
/// <param name="Samples">The samples, along the first axis.</param>
/// <param name="Names">What the file calls them.</param>
/// <param name="ModeNames">What it calls their modes.</param>
internal sealed record SampleArray(Samples Samples, string[]? Names = null, string[]? ModeNames = null)
{
    // Of a larger file, reading what lies inside the mask in each pass costs less than loading it all once.
    private const long LargestLoadedUnderMask = 1 << 28;

    public static SampleArray Read(ReadContext context, string path, string? name)
    {
        // NumPy's reader also says what is wrong with a path that does not exist.
        if (!File.Exists(path) || ArrayFiles.IsNumPy(path))
        {
            return new SampleArray(ReadNumPy(context, path, File.Exists(path) ? name : null));
        }

        var source = context.Source;
        var variable = TiffFile.IsTiff(path)
            ? NumberArray.Of(Images.Load(path, ImageSets.Levels(context, [path]), source.Colour))
            : context.OpenFiles.Find(path, name, "x").Variable;
        if (source is { Shape.Count: > 1, FortranOrder: false } && Hdf5File.IsMatlab(path))
        {
            context.Note("The samples are folded with the last index fastest. To fold them as MATLAB's reshape does, add `FortranOrder`.");
        }

        return variable is CellArray cells
            ? new SampleArray(Stack(cells.InOrder(source.X), source.X), IfDistinct(cells.Labels?[0]))
            : OfNumbers(context, ArrayFiles.Numbers(variable, source.X));
    }

    private static SampleArray OfNumbers(ReadContext context, NumberArray numbers)
    {
        // MATLAB drops a last axis of length one, so one sample alone has no axis of samples.
        var source = context.Source;
        if (context.Earlier?.Shape.SequenceEqual(numbers.Shape) == true && source.SampleAxis is null)
        {
            return new SampleArray(numbers.Read(source.X).unsqueeze(0));
        }

        Samples.CheckShape(numbers.Shape, source.X);
        var axis = SampleAxis.Find(context, numbers.Shape, inNumPy: false);
        if (numbers.Note is { } note)
        {
            context.Note(note);
        }

        var isStreamed = numbers.Parts is not null && source.Streams(numbers.Shape, numbers.Type);
        var samples = isStreamed ? StreamedArrays.Of(numbers, axis, source) : numbers.Read(source.X, axis);
        var modeNames = numbers.AxisNames?.Where((_, other) => other != axis).ToArray();
        return new SampleArray(samples, IfDistinct(numbers.Labels?[axis]), IfDistinct(modeNames));
    }

    /// <summary>The names, unless one is empty or repeats.</summary>
    private static string[]? IfDistinct(string[]? names) =>
        names is [_, ..] && !names.Any(string.IsNullOrWhiteSpace) && names.Distinct().Count() == names.Length ? names : null;

    private static Samples ReadNumPy(ReadContext context, string path, string? name)
    {
        var mapped = MappedHeader(context, path, name);
        var samples = mapped is null ? Npy.Read(path, name, Npy.ReadArray, usualKey: "x") : Samples.Map(path);
        samples.CheckForm();
        var axis = SampleAxis.Find(context, [samples.Count, .. samples.Shape], inNumPy: true);
        if (mapped is null)
        {
            return axis == 0 ? samples : ((Tensor)samples.Source).movedim([axis], [0]);
        }

        // In Fortran order a sample is spread over the whole file, which is too slow to gather for a large one.
        var isSpread = mapped.FortranOrder && samples.Entries > SlabScan.SlabEntries;
        return axis == 0 && !isSpread ? samples : StreamedArrays.Of(StreamedArrays.OfNumPy(path, mapped), axis, context.Source);
    }

    /// <summary>The header of a <c>.npy</c> file that is to be mapped into memory. Null for one that is to be loaded.</summary>
    private static NpyHeader? MappedHeader(ReadContext context, string path, string? name)
    {
        if (!File.Exists(path) || name is not null || Files.Start(path, 2).AsSpan().SequenceEqual("PK"u8))
        {
            return null;
        }

        var file = new MappedNpy(path);
        var hasMask = context.Source.Mask is not null || context.Earlier?.Mask is not null;
        var isLargeUnderMask = hasMask && file.IsPlain && new FileInfo(path).Length > LargestLoadedUnderMask;
        return isLargeUnderMask || context.Source.Streams(file.Header.Shape, file.Header.Type.TensorType) ? file.Header : null;
    }

    private static Tensor Stack(Variable[] cells, string place)
    {
        var samples = cells.Select((cell, index) => ArrayFiles.Numbers(cell, $"Cell {index + 1} of {place}")).ToArray();
        var first = samples[0];
        var odd = Array.FindIndex(samples, sample => !sample.Shape.SequenceEqual(first.Shape));
        if (odd >= 0)
        {
            throw new ArgumentException(
                $"Cell {odd + 1} of {place} is {samples[odd].Description}, but the first is {first.Description}. Bring all samples to one size."
            );
        }

        void Fill(Tensor all)
        {
            foreach (var (index, sample) in samples.Index())
            {
                sample.Fill(all.select(0, index));
            }
        }

        var type = samples.All(sample => sample.Type == first.Type) ? first.Type : float64;
        return new NumberArray([samples.Length, .. first.Shape], type, Fill).Read(place);
    }
}

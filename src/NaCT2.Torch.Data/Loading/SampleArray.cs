using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Reads an X that is one array: of NumPy, MATLAB, R, HDF5 or TIFF, or a cell array of samples.</summary>
internal sealed class SampleArray(DataSource source, Precedent? precedent, ArrayFiles files, Annotations annotations, List<string> notes)
{
    // Of a larger file, reading what lies inside the mask in each pass costs less than loading it all once.
    private const long LargestLoadedUnderMask = 1 << 28;

    /// <summary>What the file calls the samples, once they have been read.</summary>
    public string[]? Names { get; private set; }

    /// <summary>What it calls their modes.</summary>
    public string[]? ModeNames { get; private set; }

    /// <summary>The samples, along the first axis.</summary>
    public Samples Read(string path, string? name)
    {
        if (!File.Exists(path) || ArrayFiles.IsNumPy(path))
        {
            return NumPy(path, File.Exists(path) ? name : null);
        }

        var variable = TiffFile.IsTiff(path)
            ? NumberArray.Of(Images.Load(path, ImageSets.Levels([path], source, precedent, annotations, notes), source.Colour))
            : files.Find(path, name, "x").Variable;
        if (source is { Shape.Count: > 1, FortranOrder: false } && Hdf5File.IsMatlab(path))
        {
            notes.Add("The samples are folded with the last index fastest. To fold them as MATLAB's reshape does, add `FortranOrder`.");
        }

        if (variable is CellArray cells)
        {
            Names = Identifying(cells.Labels?[0]);
            return Stacked(cells.InOrder(source.X));
        }

        // MATLAB drops a last axis of length one, so one sample alone has no axis of samples.
        var numbers = ArrayFiles.Numbers(variable, source.X);
        if (precedent?.Shape.SequenceEqual(numbers.Shape) == true && source.SampleAxis is null)
        {
            return numbers.Read(source.X).unsqueeze(0);
        }

        Samples.CheckShape(numbers.Shape, source.X);
        var axis = Axis(numbers.Shape, inNumPy: false);
        Names = Identifying(numbers.Labels?[axis]);
        ModeNames = Identifying(numbers.AxisNames?.Where((_, other) => other != axis).ToArray());
        notes.AddRange(numbers.Note is { } note ? [note] : []);
        return numbers.Parts is not null && source.Streams(numbers.Shape, numbers.Type)
            ? StreamedArrays.Of(numbers, axis, source)
            : numbers.Read(source.X, axis);
    }

    private static string[]? Identifying(string[]? names) =>
        names is [_, ..] && !names.Any(string.IsNullOrWhiteSpace) && names.Distinct().Count() == names.Length ? names : null;

    private Samples NumPy(string path, string? name)
    {
        var file = File.Exists(path) && name is null && !Files.Start(path, 2).AsSpan().SequenceEqual("PK"u8) ? new MappedNpy(path) : null;
        var hasMask = source.Mask is not null || precedent?.Mask is not null;
        var isMapped =
            file?.Header is { } header
            && (
                source.Streams(header.Shape, header.Type.TensorType)
                || (hasMask && file.IsPlain && new FileInfo(path).Length > LargestLoadedUnderMask)
            );
        var samples = isMapped ? Samples.Map(path) : Npy.Read(path, name, Npy.ReadArray, usualKey: "x");
        samples.CheckForm();
        var axis = Axis([samples.Count, .. samples.Shape], inNumPy: true);
        if (!isMapped)
        {
            return axis == 0 ? samples : ((Tensor)samples.Source).movedim([axis], [0]);
        }

        // In Fortran order a sample is spread over the whole file, which is too slow to gather for a large one.
        return axis == 0 && !(file!.Header.FortranOrder && samples.Entries > SlabScan.SlabEntries)
            ? samples
            : StreamedArrays.Of(StreamedArrays.OfNumPy(path, file!.Header), axis, source);
    }

    private Tensor Stacked(Variable[] cells)
    {
        var samples = cells.Select((cell, at) => ArrayFiles.Numbers(cell, $"Cell {at + 1} of {source.X}")).ToArray();
        if (Array.FindIndex(samples, sample => !sample.Shape.SequenceEqual(samples[0].Shape)) is >= 0 and var odd)
        {
            throw new ArgumentException(
                $"Cell {odd + 1} of {source.X} is {samples[odd].Description}, but the first is {samples[0].Description}. Bring all samples to one size."
            );
        }

        var type = samples.All(sample => sample.Type == samples[0].Type) ? samples[0].Type : float64;
        return new NumberArray([samples.Length, .. samples[0].Shape], type, all =>
            Array.ForEach([.. samples.Index()], sample => sample.Item.Fill(all.select(0, sample.Index)))
        ).Read(source.X);
    }

    private int Axis(long[] shape, bool inNumPy)
    {
        var axis = SampleAxis.Of(shape, inNumPy, source, precedent, source.Y is null ? null : FitsY, notes);
        axis.AddTo(annotations);
        return axis.Axis;
    }

    /// <summary>Whether Y can have so many samples. In a table, that may decide whether its first row is a header.</summary>
    private bool FitsY(long count)
    {
        var y = Part.Of(source.Y!).Located(files, Part.Of(source.X));
        Require.That(y.Path is not null, $"{source.Y} is neither a file nor a variable of {Part.Of(source.X).Path}. Check the path.");
        if (!y.IsArray)
        {
            return y.OpenTable(new TableHints(Rows: count, MayBeOneColumn: true), source, files).Count == count;
        }

        return ArrayColumns.Lengths(files.Find(y.Path, y.Name?.Split(',')[0], "y").Variable, ArrayFiles.IsNumPy(y.Path)).Contains(count);
    }
}

using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Reads a <see cref="DataSource"/>, a step at a time.</summary>
internal static class DatasetReader
{
    private const string OptionsKey = "options";

    // A shape of more entries than this is a slip, and counting them could overflow.
    private const double MostEntries = 1e15;

    // The runtime itself takes more than this, so a smaller X is not worth a note.
    private const long LeastBytesNoted = 1 << 26;

    public static LoadedData Read(DataSource source, EarlierData? earlier)
    {
        CheckShape(source.Shape);
        CheckFoldOptions(source);
        source = WithEarlierOptions(source, earlier);

        using var scope = NewDisposeScope();
        using var files = new ArrayFiles();
        var context = new ReadContext(DataFrames.AsTables(source, files), earlier, files);
        try
        {
            var loaded = Read(context);
            scope.Detach(loaded.Tensors);
            return loaded;
        }
        catch (ArgumentException error) when (context.Notes.Count > 0)
        {
            // What was guessed on the way may be the cause.
            throw new ArgumentException($"{error.Message} Before that: {string.Join(" ", context.Notes)}", error);
        }
    }

    private static LoadedData Read(ReadContext context)
    {
        // The other columns come first. They are quick to refuse, and a table gives X the columns that they leave.
        var samples = SampleList.Open(context);
        var finder = new ColumnFinder(context, samples);
        var columns = RoleColumns.Find(context, samples, finder);
        var missing = new MissingValues(context, columns.IsChosen);
        var variables = SampleVariables.Read(context, columns, finder, missing);
        RecordedChoices.Record(context, columns[Role.Y], variables.StratumLabels);

        var x = ReadX(context, samples, finder);
        var mask = SampleMasks.Of(context, x, samples.Geometry);
        if (mask is not null)
        {
            x = x.Masked(mask);
        }

        missing.CheckX(x, samples);
        var rows = missing.KeptRows(samples);
        x = OnlyRows(x, rows).Unchanging();
        NoteIfOverBudget(context, x);
        RememberOptions(context);

        var persons = PersonFinder.Find(finder, columns, rows);
        return new DatasetBuilder(context, samples, finder.Matcher, rows).Build(x, mask, variables, persons);
    }

    private static void CheckShape(IReadOnlyList<long>? shape)
    {
        if (shape is null)
        {
            return;
        }

        var entries = shape.Aggregate(1.0, (product, size) => product * size);
        Require.That(
            shape.Count > 0 && shape.Min() >= 1 && entries < MostEntries,
            $"The shape is {Text.Shape(shape)}. Give the size of each mode, as in 4,4,4."
        );
    }

    private static void CheckFoldOptions(DataSource source)
    {
        Require.That(
            source.Time is null || source.Folds is null,
            "Both `Time` and `Folds` are given, and each says which samples are held out. Give one."
        );
        Require.That(source.Gap >= 0, $"`Gap` is {source.Gap}. Give the number of times to leave out, 0 or more.");
        Require.That(
            source.Gap == 0 || source.Time is not null,
            "`Gap` counts times, and none are given. Give `Time` too, or leave it out."
        );
    }

    /// <summary>What was said of earlier files holds for later ones.</summary>
    private static DataSource WithEarlierOptions(DataSource source, EarlierData? earlier)
    {
        if (earlier is null)
        {
            return source;
        }

        var options = earlier.Recall<ReadingOptions>(OptionsKey);
        source = RecordedChoices.Of(earlier)?.WithOptions(source) ?? source;
        return source with
        {
            Header = source.Header ?? options?.Header,
            Colour = source.Colour || options?.Colour == true,
            FillMissing = source.FillMissing || earlier.FillsMissing,
            IsOneFile = source.IsOneFile || earlier.Outcomes is not null,
        };
    }

    private static void RememberOptions(ReadContext context)
    {
        var source = context.Source;
        if (source.Header is not null || source.Colour)
        {
            context.Remember(OptionsKey, new ReadingOptions(source.Header, source.Colour));
        }
    }

    /// <summary>All the samples, in their shape.</summary>
    private static Samples ReadX(ReadContext context, SampleList samples, ColumnFinder finder)
    {
        var shape = context.Source.Shape?.ToArray() ?? context.Earlier?.Shape;
        var stored = samples.Read(finder, shape);
        var x = SampleShapes.Fold(context, stored, shape);
        SampleShapes.CheckGeometry(context, samples.Geometry);

        // Large samples that lie across memory would be gathered again in every pass.
        if (x.Source is Tensor loaded && !loaded.is_contiguous() && !context.Source.Streams(loaded.shape, loaded.dtype))
        {
            x = loaded.contiguous();
        }

        return x;
    }

    private static Samples OnlyRows(Samples x, int[] rows)
    {
        if (rows.Length == x.Count)
        {
            return x;
        }

        return x.Source is Tensor loaded ? loaded.index_select(0, Host.Indices(rows, CPU)) : x.Rows(rows);
    }

    private static void NoteIfOverBudget(ReadContext context, Samples x)
    {
        var source = context.Source;
        if (source.MemoryBudget is null || x.Source is not Tensor loaded)
        {
            return;
        }

        var bytes = loaded.NumberOfElements * loaded.ElementSize;
        if (bytes > Math.Max(source.MostLoaded, LeastBytesNoted))
        {
            context.Note(
                $"{source.X} cannot be read in parts, and takes {Text.Bytes(bytes)} beside the memory budget. A .npy or HDF5 file, or a file for each sample, would keep to it."
            );
        }
    }

    private sealed record ReadingOptions(bool? Header, bool Colour);
}

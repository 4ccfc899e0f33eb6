using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>What X is, how many samples it has and what they are called. Its values are read once the other columns are known.</summary>
/// <remarks>It is one array, a table with a row a sample, or a file a sample, which a folder or a manifest lists.</remarks>
internal sealed class SampleList
{
    // A manifest's files are looked for among this many columns. Those of a wider table are measurements.
    private const int MostColumnsTried = 50;

    private readonly ReadContext _context;

    private SampleList(ReadContext context) => _context = context;

    /// <summary>X's own table or manifest, in which other parts may be columns.</summary>
    public Table? Table { get; private init; }

    public string[]? Names { get; private init; }

    public string[]? ModeNames { get; private init; }

    /// <summary>Whether the samples have no order of their own, so that all else must name them.</summary>
    public bool MatchByName { get; private init; }

    /// <summary>Where volumes lie in space. For a file a sample, that is known once they have been read.</summary>
    public NiftiGeometry? Geometry { get; private set; }

    public bool HasFiles => Paths is not null;

    public long Count => Paths?.Length ?? Table?.Count ?? Whole!.Count;

    /// <summary>The samples, if they are one array.</summary>
    private Samples? Whole { get; init; }

    /// <summary>Each sample's file, if it has one.</summary>
    private string[]? Paths { get; init; }

    /// <summary>The variable to read in each of those files, if one is named.</summary>
    private string? Variable { get; init; }

    /// <summary>The column of <see cref="Table"/> that holds <see cref="Names"/>.</summary>
    private int? NameColumn { get; init; }

    public static SampleList Open(ReadContext context)
    {
        var source = context.Source;
        var part = Part.Of(source.X);
        SampleList samples;
        if (part.Path is null && Part.Of(source.X, Directory.Exists) is { Path: { } folder, Name: var variable })
        {
            samples = OfFolder(context, folder, variable);
        }
        else if (part.Path is null || part.IsArray || TiffFile.IsTiff(part.Path))
        {
            return OfArray(context, part);
        }
        else
        {
            samples = NiftiFile.IsNifti(part.Path) ? OfVolumes(context, part.Path) : OfTable(context, part);
        }

        Require.That(
            source.SampleAxis is null,
            $"{source.X} is not one array, so its samples have no axis to choose. Leave out `SampleAxis`."
        );
        return samples;
    }

    /// <summary>All that X calls the samples, their names first.</summary>
    public List<Identifiers> AllIdentifiers()
    {
        List<Identifiers> all = [];
        if (Names is not null)
        {
            var areRowNames = Table is not null && !HasFiles;
            var kind = HasFiles ? "file names" : "sample names";
            all.Add(areRowNames ? Identifiers.Of(Table!, NameColumn!.Value) : new Identifiers(_context.Source.X, kind, Names));
        }

        if (Table is not null)
        {
            all.AddRange(Identifiers.In(Table).Where(identifiers => identifiers.Column != NameColumn));
        }

        return all;
    }

    /// <summary>The samples as they are stored.</summary>
    /// <param name="finder">Knows which columns of a table have other roles.</param>
    /// <param name="shape">The shape that a sample is to get, if that is known.</param>
    public Samples Read(ColumnFinder finder, long[]? shape)
    {
        if (Paths is not null)
        {
            var levels = ImageSets.Levels(_context, Paths);
            var (samples, geometry) = SampleFiles.Open(Paths, _context.Source, levels, Variable);
            Geometry = geometry;
            return samples;
        }

        if (Table is not null)
        {
            var columns = new EntryColumns(_context, Table, NameColumn).Choose(finder, shape);
            return Table.Numbers(columns, _context.Source.AllowsGaps);
        }

        return Whole!;
    }

    /// <summary>Whether X is an array that could have so many samples along another axis.</summary>
    public bool HasAxisOf(long count) => Geometry is null && Whole?.Shape.Contains(count) == true;

    private static SampleList OfFolder(ReadContext context, string folder, string? variable)
    {
        var otherParts = context.Source.Parts.Select(part => part.Home.Path).ToHashSet();
        var paths = SampleFiles.In(folder, file => !otherParts.Contains(Path.GetFullPath(file)), context.Notes);
        return new SampleList(context)
        {
            Paths = paths,
            Variable = variable,
            Names = Array.ConvertAll(paths, path => Path.GetFileName(path)),
            MatchByName = true,
        };
    }

    private static SampleList OfArray(ReadContext context, Part part)
    {
        var array = SampleArray.Read(context, part.Path ?? context.Source.X, part.Name);
        array.Samples.CheckForm();
        return new SampleList(context)
        {
            Whole = array.Samples,
            Names = array.Names,
            ModeNames = array.ModeNames,
        };
    }

    private static SampleList OfVolumes(ReadContext context, string path)
    {
        var file = new NiftiFile(path);
        var shape = file.Header.Shape;
        Require.That(
            shape.Skip(4).All(size => size == 1),
            $"{path} has {shape.Length} axes. Give a 4-D file with a volume a sample, or a folder of files."
        );
        return new SampleList(context) { Whole = StreamedArrays.Of(file, path, context.Source), Geometry = file.Header.Geometry };
    }

    private static SampleList OfTable(ReadContext context, Part part)
    {
        var table = part.OpenTable(new TableHints(context.Source.Header) { Note = context.Note }, context);
        Require.That(part.Name is null, $"X cannot be one column of {part.Path}. Give the whole table.");

        var fileColumn = FileColumn(table, context.Source.Shape);
        var nameColumn = fileColumn ?? RowNameColumn(table);
        return new SampleList(context)
        {
            Table = table,
            NameColumn = nameColumn,
            Names = nameColumn is null ? null : table.Texts(nameColumn.Value),
            Paths = fileColumn is null ? null : SampleFiles.ListedIn(table, fileColumn.Value),
        };
    }

    /// <summary>The column that makes a table a manifest. One that has a sample's entries beside it is no manifest.</summary>
    private static int? FileColumn(Table table, IReadOnlyList<long>? shape)
    {
        if (shape is not null && table.Width > shape.Product())
        {
            return null;
        }

        for (var column = 0; column < Math.Min(table.Width, MostColumnsTried); column++)
        {
            if (!table.IsAllNumbers(column) && SampleFiles.AreListed(table, column))
            {
                return column;
            }
        }

        return null;
    }

    /// <summary>The index, or else the first column of text in which no two rows agree.</summary>
    private static int? RowNameColumn(Table table)
    {
        if (table.Width == 1)
        {
            return null;
        }

        static bool AreDistinctTexts(string[] cells) => cells.All(CellValue.IsText) && cells.Distinct().Count() == cells.Length;
        if (table.HasIndex || (!table.IsAllNumbers(0) && AreDistinctTexts(table.Texts(0))))
        {
            return 0;
        }

        return Array.Find(Identifiers.In(table), one => one.AreUnique && !table.IsAllNumbers(one.Column!.Value))?.Column;
    }
}

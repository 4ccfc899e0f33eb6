using System.Text.RegularExpressions;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;

namespace NaCT2.Torch.Data.Loading;

/// <summary>What one source calls each of its rows.</summary>
/// <param name="Source">The file or folder.</param>
/// <param name="Name">The column's header, or what else they are.</param>
/// <param name="Cells">One for each row.</param>
/// <param name="Column">The column, if they are one.</param>
internal sealed partial record Identifiers(string Source, string Name, string[] Cells, int? Column = null)
{
    // Each is tried against each of the other side.
    private const int MostInTable = 8;

    // So few values under a header such as "patient" are a label.
    private const int MostLabels = 3;

    /// <summary>Whether the header itself says that these identify, so that they cannot be passed over when they disagree.</summary>
    public bool IsDeclared => Column is not null && IdentifierName().IsMatch(Name);

    public bool AreUnique => Keys.Distinct().Count() == Cells.Length;

    /// <summary>Whether they only count the rows in order.</summary>
    public bool AreRowNumbers => CellValue.CountUp(Cells.Select(cell => CellValue.Number(cell)));

    /// <summary>The cells without folder, extension and letter case.</summary>
    public string[] Keys => field ??= Array.ConvertAll(Cells, cell => NameKey.Of(FileKinds.Stem(cell)));

    public static Identifiers Of(Table table, int column) => new(table.Path, table.NameOf(column), table.Texts(column), column);

    /// <summary>The columns that name rows: by their header, or as text in which no two rows agree.</summary>
    public static Identifiers[] In(Table table)
    {
        var columns = Enumerable.Range(0, table.Width).Where(column => HasIdentifierHeader(table, column) || IsUniqueText(table, column));
        return [.. columns.Take(MostInTable).Select(column => Of(table, column))];
    }

    /// <summary>These with cell i taken from row <paramref name="rows"/>[i]; −1 makes it empty.</summary>
    public Identifiers Reordered(int[] rows) => new(Source, Name, Array.ConvertAll(rows, row => row < 0 ? "" : Cells[row]), Column);

    private static bool HasIdentifierHeader(Table table, int column) =>
        table.Names is not null
        && IdentifierName().IsMatch(table.Names[column])
        && table.HasNoFraction(column)
        && table.Texts(column).Distinct().Count() > Math.Min(MostLabels, table.Count - 1);

    private static bool IsUniqueText(Table table, int column) =>
        table.Count > 2
        && table.HasNoNumber(column)
        && table.Texts(column).All(CellValue.IsText)
        && table.Texts(column).Distinct().Count() == table.Count;

    [GeneratedRegex(
        @"^((?i:id|eid|rid|ptid|mrn|identifier|name|file|filename|path|sub|subj|subject|participant|patient|sample|specimen|scan)((?i:[_ .-]?(id|no|nr|num|number|code|name|key)))?|.*[_ .-](?i:id)|.*[a-z](Id|ID))$"
    )]
    private static partial Regex IdentifierName();
}

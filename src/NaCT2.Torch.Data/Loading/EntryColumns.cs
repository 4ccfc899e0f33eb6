using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Chooses the columns of X's table that are a sample's entries. A model remembers their names.</summary>
/// <param name="context">The reading.</param>
/// <param name="table">The table.</param>
/// <param name="nameColumn">Its column that names the samples, if it has one.</param>
internal sealed class EntryColumns(ReadContext context, Table table, int? nameColumn)
{
    private const string Key = "columns";

    public int[] Choose(ColumnFinder finder, long[]? shape)
    {
        var columns = AsBefore() ?? LeftOver(finder, shape);
        if (table.Names is { } names)
        {
            context.Remember(Key, Array.ConvertAll(columns, column => names[column]));
        }

        return columns;
    }

    /// <summary>Names that a program made up, such as V1, V2 or 0, 1, say no more than their order.</summary>
    private static bool AreNumbered(string[] names)
    {
        var numbers = names
            .Select(name => CellValue.Number(name.TrimStart(['V', 'v', 'X', 'x'])))
            .Where(number => number is not null)
            .ToArray();
        return 2 * numbers.Length > names.Length && CellValue.CountUp(numbers);
    }

    /// <summary>The columns that earlier data had, wherever they stand now. Null if names cannot tell.</summary>
    private int[]? AsBefore()
    {
        var names = context.Recall<string[]>(Key);
        if (names is null || table.Names is null || names.DistinctBy(NameKey.Of).Count() < names.Length)
        {
            return null;
        }

        var positions = table.Names.Index().ToLookup(name => NameKey.Of(name.Item), name => name.Index);
        var absent = Array.FindAll(names, name => positions[NameKey.Of(name)].Count() != 1);
        if (absent.Length == 0)
        {
            return Array.ConvertAll(names, name => positions[NameKey.Of(name)].First());
        }

        Require.That(
            absent.Length == names.Length && (AreNumbered(names) || AreNumbered(table.Names)),
            $"The model was fitted to the columns {Text.List(absent)}, which {table.Path} lacks or has twice: it has {Text.List(table.Names)}. Give them those names, or remove the header to take them in order."
        );
        return null;
    }

    /// <summary>The columns that have no other role. Counters, identifiers and text are left out too, unless the shape needs them.</summary>
    private int[] LeftOver(ColumnFinder finder, long[]? shape)
    {
        var entries = shape?.Product();
        int[] columns = [.. Enumerable.Range(0, table.Width).Where(column => !finder.IsTaken(table, column) && column != nameColumn)];
        if (columns is [0, ..] && table.MayHaveIndex && columns.Length != entries)
        {
            context.Note($"The first column of {table.Path} counts the rows, and is not used.");
            columns = columns[1..];
        }

        if (nameColumn is { } names && !table.HasIndex && !finder.IsTaken(table, names) && !Identifiers.Of(table, names).IsDeclared)
        {
            context.Note(
                $"'{table.NameOf(names)}' of {table.Path} is text such as '{table.Texts(names)[0]}', and is used as the samples' names, not as X."
            );
        }

        var identifiers = Identifiers.In(table).Select(one => one.Column!.Value);
        columns = Without(columns, identifiers, entries, "an identifier");
        columns = Without(columns, columns.Where(table.HasNoNumber), entries, "no numbers; text can be given with `Covariates`");
        if (columns.Length == 0 || (entries is not null && columns.Length != entries))
        {
            var sample = shape is null ? "a sample" : $"a sample of {Text.Shape(shape)}";
            throw new ArgumentException(
                $"{table.Path} has {columns.Length} columns for X ({NamesOf(columns)}), but {sample} has {entries ?? 1} entries. "
                    + "Correct the shape, or name or remove the other columns."
            );
        }

        return columns;
    }

    /// <summary>The columns without the unwanted ones, unless they already fit the shape or none would be left.</summary>
    private int[] Without(int[] columns, IEnumerable<int> unwanted, long? entries, string reason)
    {
        int[] found = [.. columns.Intersect(unwanted)];
        if (columns.Length == entries || found.Length == 0 || found.Length == columns.Length)
        {
            return columns;
        }

        context.Note($"Not used as X, in {table.Path}: {NamesOf(found)} ({reason}).");
        return [.. columns.Except(found)];
    }

    private string NamesOf(int[] columns) => Text.List(Array.ConvertAll(columns, table.NameOf));
}

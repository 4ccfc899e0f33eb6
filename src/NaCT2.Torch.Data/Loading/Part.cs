using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Data.Variables;

namespace NaCT2.Torch.Data.Loading;

/// <summary>A file's full path, and its sheet or data frame. It is the same for all parts that lie in one table.</summary>
internal sealed record PartHome(string? Path, string? Sheet);

/// <summary>What names one part of a data set: a file, <c>file:name</c>, <c>book.xlsx:sheet!name</c>, or just a name.</summary>
/// <param name="Path">The file, if it exists.</param>
/// <param name="Name">The column or variable, or several with commas between them.</param>
internal sealed record Part(string? Path, string? Name)
{
    /// <summary>The sheet of a workbook, or R's data frame, if one is named.</summary>
    public string? Sheet { get; private init; }

    /// <summary>Whether the file holds arrays, and not a table.</summary>
    public bool IsArray => Path is not null && Sheet is null && ArrayFiles.IsArray(Path);

    /// <summary>Whether it is a MATLAB, R or HDF5 file, in which a name alone can be looked up.</summary>
    public bool HasVariables => IsArray && !ArrayFiles.IsNumPy(Path!);

    public PartHome Home => new(Path is null ? null : System.IO.Path.GetFullPath(Path), Sheet);

    /// <summary>Splits a text into its file and its name. A file's own name may hold a colon, so the file is the shortest start that exists.</summary>
    public static Part Of(string text, Predicate<string>? exists = null)
    {
        exists ??= File.Exists;
        if (exists(text))
        {
            return new Part(text, null);
        }

        var colon = Enumerable.Range(0, text.Length).FirstOrDefault(at => text[at] == ':' && exists(text[..at]), -1);
        if (colon < 0)
        {
            return new Part(null, text);
        }

        var path = text[..colon];
        var name = text[(colon + 1)..];
        if (File.Exists(path) && name.Split('!', 2) is [var sheet, var column] && (RFile.IsR(path) || Workbook.IsWorkbook(path)))
        {
            return new Part(path, column.Length > 0 ? column : null) { Sheet = sheet.Trim('\'') };
        }

        return new Part(path, name);
    }

    /// <summary>A name alone stands for that variable in the first file of <paramref name="others"/> that has it.</summary>
    /// <remarks>It may also stand beside that other part's own variable, in one list, struct or group.</remarks>
    public Part Located(ArrayFiles files, params IEnumerable<Part> others)
    {
        if (Path is not null)
        {
            return this;
        }

        var names = Name!.Split(',');
        foreach (var other in others.Where(other => other.Path is not null && (other.HasVariables || RFile.IsR(other.Path))))
        {
            var container = other.Name?[..(other.Name.LastIndexOfAny(['$', '/', '.']) + 1)] ?? "";
            foreach (var prefix in new[] { "", container })
            {
                if (files.Peek(other.Path!, (prefix + Name).Split(',')[0]) is not null)
                {
                    return new Part(other.Path, string.Join(',', names.Select(name => prefix + name)));
                }
            }
        }

        return this;
    }

    /// <summary>The table that this part lies in.</summary>
    public Table OpenTable(TableHints hints, ReadContext context) =>
        new(Path!, hints with { Encoding = context.Source.Encoding, Sheet = Sheet, Frame = DataFrames.Of(this, context.OpenFiles) });
}

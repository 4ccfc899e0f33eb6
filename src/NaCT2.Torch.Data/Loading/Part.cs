using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Data.Variables;

namespace NaCT2.Torch.Data.Loading;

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

    /// <summary>The same for all parts that lie in one table.</summary>
    public (string? Path, string? Sheet) Home => (Path is null ? null : System.IO.Path.GetFullPath(Path), Sheet);

    /// <summary>A name alone stands for that variable of the first file of variables among <paramref name="homes"/> that has it.</summary>
    /// <remarks>It may also stand beside that home's own variable, in one list, struct or group.</remarks>
    public Part Located(ArrayFiles files, params IEnumerable<Part> homes) =>
        Path is not null
            ? this
            : homes
                .Where(home => home.Path is not null && (home.HasVariables || RFile.IsR(home.Path)))
                .SelectMany(home =>
                    new[] { "", home.Name?[..(home.Name.LastIndexOfAny(['$', '/', '.']) + 1)] ?? "" }.Select(prefix => new Part(
                        home.Path,
                        string.Join(',', Name!.Split(',').Select(name => prefix + name))
                    ))
                )
                .FirstOrDefault(part => files.Peek(part.Path!, part.Name!.Split(',')[0]) is not null)
                ?? this;

    /// <summary>The table that this part lies in.</summary>
    public Table OpenTable(TableHints hints, DataSource source, ArrayFiles files) =>
        new(Path!, hints with { Encoding = source.Encoding, Sheet = Sheet, Frame = DataFrames.Of(this, files) });

    /// <summary>A file's own name may hold a colon, so the file is the shortest start that exists.</summary>
    public static Part Of(string text, Predicate<string>? exists = null)
    {
        exists ??= File.Exists;
        if (exists(text))
        {
            return new Part(text, null);
        }

        var colon = Enumerable.Range(0, text.Length).FirstOrDefault(at => text[at] == ':' && exists(text[..at]), -1);
        var (path, name) = colon < 0 ? (null, text) : (text[..colon], text[(colon + 1)..]);
        return File.Exists(path) && name.Split('!', 2) is [var sheet, var column] && (RFile.IsR(path) || Workbook.IsWorkbook(path))
            ? new Part(path, column.Length > 0 ? column : null) { Sheet = sheet.Trim('\'') }
            : new Part(path, name);
    }
}

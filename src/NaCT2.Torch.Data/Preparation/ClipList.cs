using System.Globalization;
using System.Text.RegularExpressions;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Loading;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Preparation;

/// <summary>A video with the frame ranges to cut from it.</summary>
internal sealed record ClipRanges(string Name, string Video, (int First, int Last)[] Ranges);

/// <summary>Reads which clips to cut: lines of <c>name frames 1-95, 96-185</c> as in KTH's list, or a table of video, first frame and last frame.</summary>
internal static partial class ClipList
{
    private static readonly string[] VideoExtensions =
    [
        ".avi",
        ".mp4",
        ".m4v",
        ".mov",
        ".mkv",
        ".webm",
        ".mpg",
        ".mpeg",
        ".ts",
        ".ogv",
        ".flv",
        ".wmv",
        ".gif",
        ".y4m",
    ];

    /// <summary>The videos of <paramref name="folder"/> that the file names, and the names for which it has none.</summary>
    public static (ClipRanges[] Found, string[] Absent) Read(string path, string folder)
    {
        var lines = TextFile.Read(path).ReplaceLineEndings("\n").Split('\n').Select(line => ListLine().Match(line)).ToArray();
        var entries = lines.Any(line => line.Success) ? FromList(lines, path) : FromTable(new Table(path, new TableHints()));
        var videos = SampleFiles.List(folder, file => VideoExtensions.Contains(Path.GetExtension(file).ToLowerInvariant()));
        var named = entries
            .GroupBy(entry => NameKey.Of(entry.Name))
            .Select(same => (same.First().Name, Video: Find(same.First().Name, folder, videos), Ranges: same.Select(entry => entry.Range)))
            .ToArray();
        return (
            [
                .. named
                    .Where(entry => entry.Video is not null)
                    .Select(entry => new ClipRanges(
                        VideoExtensions.Contains(Path.GetExtension(entry.Name).ToLowerInvariant())
                            ? Path.GetFileNameWithoutExtension(entry.Video!)
                            : Path.GetFileName(entry.Name),
                        entry.Video!,
                        [.. entry.Ranges]
                    )),
            ],
            [.. named.Where(entry => entry.Video is null).Select(entry => entry.Name)]
        );
    }

    // KTH's files carry a suffix that its list leaves out: person01_boxing_d1_uncomp.avi.
    private static string? Find(string name, string folder, string[] videos)
    {
        var key = NameKey.Of(name);
        var exact = Array.FindAll(videos, video =>
            NameKey.Of(Path.GetFileName(video)) == key || NameKey.Of(Path.GetFileNameWithoutExtension(video)) == key
        );
        var found =
            exact.Length > 0
                ? exact
                : Array.FindAll(videos, video => NameKey.Of(Path.GetFileName(video)).StartsWith(key + "_", StringComparison.Ordinal));
        Require.That(found.Length <= 1, $"'{name}' may be any of {Text.List(found)}. Give the file's full name.");
        return found.FirstOrDefault() ?? (File.Exists(Path.Combine(folder, name)) ? Path.Combine(folder, name) : null);
    }

    private static IEnumerable<(string Name, (int, int) Range)> FromList(Match[] lines, string path) =>
        lines
            .Index()
            .Where(line => line.Item.Success)
            .SelectMany(line =>
                line.Item.Groups[2]
                    .Value.Split([',', ';'], StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries)
                    .Select(text =>
                        Range().Match(text) is { Success: true } range
                            ? (
                                line.Item.Groups[1].Value,
                                (
                                    int.Parse(range.Groups[1].Value, CultureInfo.InvariantCulture),
                                    int.Parse(range.Groups[2].Value, CultureInfo.InvariantCulture)
                                )
                            )
                            : throw new ArgumentException(
                                $"{path}, row {line.Index + 1}: '{text}' is not a range of frames. Write it as 1-95."
                            )
                    )
            );

    private static IEnumerable<(string Name, (int, int) Range)> FromTable(Table table)
    {
        var start = table.HasIndex ? 1 : 0;
        Require.That(
            table.Width >= start + 3,
            $"{table.Path} is neither a list of 'name frames 1-95, 96-185' nor a table of video, first frame and last frame. Give one of the two."
        );
        int ColumnOf(int usual, params string[] names) =>
            names.Select(table.Find).FirstOrDefault(column => column is not null) ?? start + usual;
        int video = ColumnOf(0, "video", "file", "path"),
            first = ColumnOf(1, "first", "start"),
            last = ColumnOf(2, "last", "end");
        return table
            .Numbers([first, last], allowMissing: false)
            .ReadRows()
            .Select(
                (range, row) =>
                    range.All(frame => double.IsInteger(frame) && Math.Abs(frame) < 1e9)
                        ? (table.Texts(video)[row], ((int)range[0], (int)range[1]))
                        : throw new ArgumentException($"{table.Place(row, first)}: frames are whole numbers. Count them from 1.")
            );
    }

    [GeneratedRegex(@"^\s*(\S+)\s+frames\s+([0-9].*)$", RegexOptions.IgnoreCase)]
    private static partial Regex ListLine();

    [GeneratedRegex(@"^([0-9]{1,9})\s*[-–]\s*([0-9]{1,9})$")]
    private static partial Regex Range();
}

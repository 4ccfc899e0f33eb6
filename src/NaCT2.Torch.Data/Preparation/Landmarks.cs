using System.Text.RegularExpressions;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;
using NetTopologySuite.Geometries;

namespace NaCT2.Torch.Data.Preparation;

/// <summary>Reads a <c>.pts</c> file: <c>n_points: N</c>, and then N lines of x and y between braces.</summary>
internal static partial class Landmarks
{
    private const double Farthest = 1e5;

    public static Coordinate[] Read(string path)
    {
        var lines = TextFile.Read(path).ReplaceLineEndings("\n").Split('\n', StringSplitOptions.TrimEntries);
        int open = Array.IndexOf(lines, "{"),
            close = Array.IndexOf(lines, "}");
        var count = lines.Select(line => Count().Match(line)).FirstOrDefault(match => match.Success)?.Groups[1].Value;
        Require.That(
            count is not null && open >= 0 && close > open,
            $"{path} is not a whole .pts file. It needs a line 'n_points: N', and then N lines of x and y between {{ and }}."
        );

        Coordinate[] points =
        [
            .. Enumerable
                .Range(open + 1, close - open - 1)
                .Where(line => lines[line].Length > 0)
                .Select(line =>
                    lines[line].Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries).Select(word => CellValue.Number(word)).ToArray()
                        is [{ } x, { } y]
                    && Math.Max(Math.Abs(x), Math.Abs(y)) <= Farthest
                        ? new Coordinate(x, y)
                        : throw new ArgumentException(
                            $"{path}, row {line + 1} is not the position of a pixel. Give x and y, separated by a space."
                        )
                ),
        ];
        Require.That(points.Length == CellValue.Number(count), Files.Damaged(path, $"it says {count} points, but has {points.Length}"));
        Require.That(points.Length >= 3, $"{path} has {points.Length} points. Give at least 3.");
        return points;
    }

    [GeneratedRegex(@"^n_points\s*:\s*([0-9]+)$", RegexOptions.IgnoreCase)]
    private static partial Regex Count();
}

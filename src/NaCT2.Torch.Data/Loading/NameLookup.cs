using System.Text.RegularExpressions;
using NaCT2.Torch.Data.Conventions;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Looks up what the samples are called among what a table calls its rows.</summary>
internal static partial class NameLookup
{
    // The runs of a name grow with the square of its pieces, and a longer one is a sentence.
    private const int MostPieces = 24;

    // Doubles hold every whole number below this.
    private const double LargestExactNumber = 1e15;

    /// <summary>For each sample, the rows that have the same name, or else the same number, as 1 and 001 do.</summary>
    public static int[][] Exact(Identifiers samples, Identifiers rows)
    {
        var byName = RowsBy(rows, key => [key]);
        var byNumber = RowsBy(rows, key => [AsNumber(key)]);
        return Array.ConvertAll(samples.Keys, key => (byName.Contains(key) ? byName[key] : byNumber[AsNumber(key)]).ToArray());
    }

    /// <summary>As <see cref="Exact"/>. If that finds nothing, the rows where one name stands whole in the other, as sub-01 does in sub-01_T1w.</summary>
    public static int[][] Loose(Identifiers samples, Identifiers rows)
    {
        var exact = Exact(samples, rows);
        if (exact.Any(found => found.Length > 0))
        {
            return exact;
        }

        var common = CommonPieces(samples.Keys);
        var byWholeName = RowsBy(rows, key => [Join(Pieces(key))]);
        var byRun = RowsBy(rows, Runs);

        int[] RowsOf(string key)
        {
            var rowsWithinName = DistinctiveRuns(key, common).SelectMany(run => byWholeName[run]);
            var rowsAroundName = CellValue.Number(key) is null ? byRun[Join(Pieces(key))] : [];
            return [.. rowsWithinName.Union(rowsAroundName)];
        }

        return Array.ConvertAll(samples.Keys, RowsOf);
    }

    /// <summary>The rows under each of the forms that their names take.</summary>
    private static ILookup<string, int> RowsBy(Identifiers rows, Func<string, IEnumerable<string>> formsOf)
    {
        var forms = rows.Keys.SelectMany((key, row) => formsOf(key).Select(form => (Form: form, Row: row)));
        return forms.Where(entry => entry.Form.Length > 0).ToLookup(entry => entry.Form, entry => entry.Row);
    }

    private static string AsNumber(string key) =>
        CellValue.Number(key) is { } number && double.IsInteger(number) && Math.Abs(number) < LargestExactNumber ? $"{(long)number}" : key;

    /// <summary>The words and numbers of a name, without leading zeros: sub-01_T1w has sub, 1, T, 1 and w.</summary>
    private static string[] Pieces(string key) => [.. Piece().Matches(key).Select(piece => piece.Value.TrimStart('0'))];

    /// <summary>Each piece ends in a bar, so that the piece of a zero, which is empty, still shows.</summary>
    private static string Join(IEnumerable<string> pieces) => string.Concat(pieces.Select(piece => piece + "|"));

    /// <summary>Every sequence of neighbouring pieces in a name.</summary>
    private static IEnumerable<string> Runs(string key)
    {
        var pieces = Pieces(key);
        if (pieces.Length > MostPieces)
        {
            return [];
        }

        List<string> runs = [];
        for (var first = 0; first < pieces.Length; first++)
        {
            for (var end = first + 1; end <= pieces.Length; end++)
            {
                runs.Add(Join(pieces[first..end]));
            }
        }

        return runs.Distinct();
    }

    /// <summary>The pieces that all names have in the same place. Of fewer than three names, that may be chance.</summary>
    private static string[] CommonPieces(string[] keys)
    {
        if (keys.Length < 3)
        {
            return [];
        }

        var names = Array.ConvertAll(keys, Pieces);
        var shortest = names.Min(pieces => pieces.Length);
        return [.. names[0].Take(shortest).Where((piece, place) => names.All(pieces => pieces[place] == piece))];
    }

    /// <summary>A piece that every name has, such as the 1 of T1w, tells none from another, unless this name has it once more.</summary>
    private static IEnumerable<string> DistinctiveRuns(string key, string[] common)
    {
        var pieces = Pieces(key);
        var onlyCommon = common.Where(piece => pieces.Count(own => own == piece) <= common.Count(own => own == piece));
        return Runs(key).Except(onlyCommon.Select(piece => Join([piece])));
    }

    [GeneratedRegex(@"[0-9]+|[\p{L}\p{M}]+")]
    private static partial Regex Piece();
}

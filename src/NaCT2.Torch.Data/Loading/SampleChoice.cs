using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Which samples <see cref="DataSource.Keep"/> and <see cref="DataSource.Where"/> choose.</summary>
internal static class SampleChoice
{
    /// <summary>Each condition's column, and the values that it may have.</summary>
    public static (string Column, string[] Values)[] Conditions(DataSource source) =>
        [
            .. (source.Where ?? []).Select(condition =>
                condition.LastIndexOf('=') is > 0 and var at
                    ? (condition[..at].Trim(), condition[(at + 1)..].Split(','))
                    : throw new ArgumentException($"The condition '{condition}' has no column or no value. Write it as site=north.")
            ),
        ];

    /// <summary>For each sample, whether it is chosen.</summary>
    /// <param name="source">The choices.</param>
    /// <param name="y">The columns of Y.</param>
    /// <param name="tested">The columns that each condition names, and the values that it allows.</param>
    /// <param name="count">The number of samples.</param>
    public static bool[] Of(DataSource source, Column[] y, (Column[] Columns, string[] Values)[] tested, int count)
    {
        Require.That(
            source.Keep is null or [] || y.Length == 1,
            "Keeping labels needs a Y of one column. Name it, as in FILE:label, or choose rows with `Where`."
        );
        Require.That(tested.All(test => test.Columns.Length == 1), "A condition tests one column. Name it, as in FILE:site=north.");
        bool[][] tests =
        [
            .. source.Keep is null or [] ? [] : (bool[][])[Matches(y[0], source.Keep)],
            .. tested.Select(test => Matches(test.Columns[0], test.Values)),
        ];
        bool[] chosen = [.. Enumerable.Range(0, count).Select(sample => tests.All(test => test[sample]))];
        Require.That(chosen.Contains(true), "No sample meets all the conditions together. Loosen one.");
        return chosen;
    }

    /// <summary>Narrows the choice by what a model remembers. A condition that no sample meets was meant for other data, and is passed over.</summary>
    public static bool[] AsBefore(bool[] chosen, IEnumerable<(Column Column, IReadOnlyList<string> Values)> conditions, List<string> notes)
    {
        foreach (var (column, values) in conditions)
        {
            var wanted = values.Select(value => Column.Key(value.Trim())).ToHashSet();
            bool[] both = [.. column.Texts.Zip(chosen, (cell, isChosen) => isChosen && wanted.Contains(Column.Key(cell)))];
            var which = $"The model was fitted to the samples with {string.Join(" or ", values)} in '{column.Name}'";
            notes.AddRange(
                !both.Contains(true) ? [$"{which}, and none of these is such."]
                : both.Count(true) < chosen.Count(true)
                    ? [$"{which}, and only such are used here. Choose others with `Keep` or `Where`, or all with `Keep = [], Where = []`."]
                : []
            );
            chosen = both.Contains(true) ? both : chosen;
        }

        return chosen;
    }

    private static bool[] Matches(Column column, IReadOnlyList<string> values)
    {
        var (cells, wanted) = (Array.ConvertAll(column.Texts, Column.Key), values.Select(value => Column.Key(value.Trim())).ToArray());
        var absent = Array.FindIndex(wanted, value => !cells.Contains(value));
        return absent < 0
            ? Array.ConvertAll(cells, wanted.Contains)
            : throw new ArgumentException(
                $"No sample has '{values[absent]}' in {column.Name}, which has {Text.List(column.Distinct())}. Check the spelling."
            );
    }
}

using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>A condition whose column has been found.</summary>
/// <param name="Columns">All that it names, which should be one.</param>
/// <param name="Values">The values that pass.</param>
internal sealed record ColumnTest(Column[] Columns, IReadOnlyList<string> Values)
{
    public Column Column => Columns[0];

    /// <summary>For each sample, whether it passes.</summary>
    public bool[] Passes()
    {
        var wanted = Values.Select(value => Column.Key(value.Trim())).ToHashSet();
        return Array.ConvertAll(Column.Texts, cell => wanted.Contains(Column.Key(cell)));
    }
}

/// <summary>Which samples <see cref="DataSource.Keep"/> and <see cref="DataSource.Where"/> choose.</summary>
internal static class SampleChoice
{
    /// <summary>For each sample, whether it is chosen.</summary>
    /// <param name="source">Has the labels to keep.</param>
    /// <param name="y">The columns of Y.</param>
    /// <param name="conditions">The source's conditions.</param>
    /// <param name="count">The number of samples.</param>
    public static bool[] Choose(DataSource source, Column[] y, IEnumerable<ColumnTest> conditions, int count)
    {
        List<ColumnTest> tests = [.. conditions];
        if (source.Keep is { Count: > 0 } labels)
        {
            Require.That(y.Length == 1, "Keeping labels needs a Y of one column. Name it, as in FILE:label, or choose rows with `Where`.");
            tests.Insert(0, new ColumnTest(y, labels));
        }

        Require.That(tests.All(test => test.Columns.Length == 1), "A condition tests one column. Name it, as in FILE:site=north.");
        bool[] isChosen = [.. Enumerable.Repeat(true, count)];
        foreach (var test in tests)
        {
            CheckValuesOccur(test);
            isChosen = Both(isChosen, test.Passes());
        }

        Require.That(isChosen.Contains(true), "No sample meets all the conditions together. Loosen one.");
        return isChosen;
    }

    /// <summary>Narrows the choice by what a model remembers. A condition that no sample meets was meant for other data, and is passed over.</summary>
    public static bool[] Narrow(ReadContext context, bool[] isChosen, IEnumerable<ColumnTest> recorded)
    {
        foreach (var test in recorded)
        {
            var narrowed = Both(isChosen, test.Passes());
            var fittedTo = $"The model was fitted to the samples with {string.Join(" or ", test.Values)} in '{test.Column.Name}'";
            if (!narrowed.Contains(true))
            {
                context.Note($"{fittedTo}, and none of these is such.");
            }
            else if (narrowed.Count(true) < isChosen.Count(true))
            {
                context.Note(
                    $"{fittedTo}, and only such are used here. Choose others with `Keep` or `Where`, or all with `Keep = [], Where = []`."
                );
                isChosen = narrowed;
            }
        }

        return isChosen;
    }

    private static bool[] Both(bool[] first, bool[] second) => [.. first.Zip(second, (one, other) => one && other)];

    private static void CheckValuesOccur(ColumnTest test)
    {
        var present = test.Column.Texts.Select(Column.Key).ToHashSet();
        if (test.Values.FirstOrDefault(value => !present.Contains(Column.Key(value.Trim()))) is { } absent)
        {
            throw new ArgumentException(
                $"No sample has '{absent}' in {test.Column.Name}, which has {Text.List(test.Column.Distinct())}. Check the spelling."
            );
        }
    }
}

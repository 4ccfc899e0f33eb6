namespace NaCT2.Torch.Inputs;

/// <summary>The groups that a data set implies where none are given: the rows of one person, and copies of one sample.</summary>
/// <remarks>Folds that parted them would score a sample whose like they had trained on.</remarks>
/// <param name="Codes">Each sample's group, or null if no two belong together.</param>
/// <param name="Description">What stays together, for the summary.</param>
internal sealed record ImpliedGroups(int[]? Codes, string? Description)
{
    public static ImpliedGroups None { get; } = new(null, null);

    /// <summary>Why the rows of a person are parted after all, if they are.</summary>
    public FitWarning? Warning { get; init; }

    /// <summary>Whether they are still to be looked for. Groups, folds and times each say all that there is to say.</summary>
    public static bool AreWanted(TensorDataset data) => data is { ImpliedGroups: null, Groups: null, Folds: null, Time: null };

    /// <summary>Persons and copies, as far as they leave a group for each fold.</summary>
    /// <param name="data">The data set.</param>
    /// <param name="sameX">For each sample the first that has its X. It is only asked for if y repeats.</param>
    /// <param name="foldCount">The number of folds.</param>
    public static ImpliedGroups Find(CheckedDataset data, Func<int[]> sameX, int foldCount)
    {
        int CountOf(int[] codes) => data.Counted.DistinctBy(sample => codes[sample]).Count();

        int[] groups = [.. Enumerable.Range(0, data.Y.Length)];
        List<string> reasons = [];
        FitWarning? warning = null;
        if (data.Given.Persons is { } persons && CountOf(persons.Codes) < data.Counted.Length)
        {
            if (CountOf(persons.Codes) >= foldCount)
            {
                groups = persons.Codes;
                reasons.Add($"rows with the same '{persons.Identifier}'");
            }
            else
            {
                warning = new FitWarning(
                    WarningKind.PersonsParted,
                    $"The rows have only {CountOf(persons.Codes)} different values of '{persons.Identifier}', too few for {foldCount} folds, which therefore part them. "
                        + "The held-out score is for new rows of the same ones. For new ones, give that column as `Groups`."
                );
            }
        }

        var withCopies = Joined(groups, Copies(data, sameX));
        if (CountOf(withCopies) < CountOf(groups) && CountOf(withCopies) >= foldCount)
        {
            groups = withCopies;
            reasons.Add("copies of a sample");
        }

        if (reasons.Count == 0)
        {
            return None with { Warning = warning };
        }

        var description = $"{string.Join(", and ", reasons)} stay in one fold ({CountOf(groups)} groups)";
        return new ImpliedGroups(groups, description) { Warning = warning };
    }

    /// <summary>The sets of samples that have the same X and y.</summary>
    /// <remarks>
    /// An X that also stands with another y was drawn several times, as it is from a few discrete values. Its rows are independent, and a fold
    /// that held out all of them with one y would train on just those with the other.
    /// </remarks>
    private static IEnumerable<int[]> Copies(CheckedDataset data, Func<int[]> sameX)
    {
        var yRepeats = data.Counted.DistinctBy(sample => data.Y[sample]).Count() < data.Counted.Length;
        if (!yRepeats)
        {
            return [];
        }

        bool HaveSameY(int[] samples) => data.YColumns.All(y => samples.All(sample => y[sample] == y[samples[0]]));

        var originals = sameX();
        var sets = data.Counted.GroupBy(sample => originals[sample]).Select(samples => samples.ToArray());
        return sets.Where(samples => samples.Length > 1 && HaveSameY(samples));
    }

    /// <summary>The groups, with those merged that share one of the sets.</summary>
    private static int[] Joined(int[] groups, IEnumerable<int[]> sets)
    {
        int[] parents = [.. Enumerable.Range(0, groups.Max() + 1)];

        int Root(int group)
        {
            while (parents[group] != group)
            {
                parents[group] = parents[parents[group]];
                group = parents[group];
            }

            return group;
        }

        foreach (var samples in sets)
        {
            foreach (var sample in samples)
            {
                parents[Root(groups[sample])] = Root(groups[samples[0]]);
            }
        }

        return Array.ConvertAll(groups, Root);
    }
}

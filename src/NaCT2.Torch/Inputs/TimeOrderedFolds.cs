using NaCT2.Torch.Families;

namespace NaCT2.Torch.Inputs;

/// <summary>Folds that each score one period, and train on what came before it, as scikit-learn's <c>TimeSeriesSplit</c> does.</summary>
/// <remarks>The periods have about equally many samples, and the first is never scored. No fold depends on anything of a later period but its times.</remarks>
internal static class TimeOrderedFolds
{
    public static FoldPlan Of(CheckedDataset data, int count)
    {
        int[][] byTime =
        [
            .. data.Counted.GroupBy(sample => data.Times![sample]).OrderBy(time => time.Key).Select(time => time.ToArray()),
        ];
        var bounds = PeriodBounds(byTime, count + 1);

        List<Fold> folds = [];
        var withoutTraining = 0;
        var ofUnseenClass = 0;
        for (var period = 0; period + 1 < bounds.Count; period++)
        {
            var scored = SamplesOf(byTime[bounds[period]..bounds[period + 1]]);
            var earlier = SamplesOf(byTime[..Math.Max(bounds[period] - data.Given.Gap, 0)]);
            var training = OutsideGroupsOf(data, earlier, scored);
            var predictable = OfClassesIn(data, scored, training);
            if (!PartitionFolds.AreEnough(data, training))
            {
                withoutTraining += scored.Length;
                continue;
            }

            ofUnseenClass += scored.Length - predictable.Length;
            if (predictable.Length > 0)
            {
                folds.Add(new Fold(training, predictable));
            }
        }

        // Folds that score one class only, or no event, would favour a model that always predicts that.
        if (folds.Count > 0 && !data.Likelihood.CanLearnFrom(data.YOf(folds.SelectMany(fold => fold.Scored))))
        {
            folds.Clear();
        }

        return new FoldPlan(data, folds, Warnings(withoutTraining, ofUnseenClass));
    }

    /// <summary>The time at which each period but the first begins, as a place in <paramref name="byTime"/>, and then the end of the last.</summary>
    private static List<int> PeriodBounds(int[][] byTime, int periods)
    {
        long total = byTime.Sum(samples => samples.Length);
        List<int> bounds = [];
        var before = 0L;
        var current = 0L;
        for (var time = 0; time < byTime.Length; time++)
        {
            // A time belongs to the period in which its middle sample falls.
            var middle = before + (byTime[time].Length / 2);
            var period = middle * periods / total;
            if (time > 0 && period > current)
            {
                bounds.Add(time);
            }

            current = period;
            before += byTime[time].Length;
        }

        bounds.Add(byTime.Length);
        return bounds;
    }

    private static int[] SamplesOf(int[][] times) => [.. times.SelectMany(samples => samples).Order()];

    /// <summary>Those of <paramref name="samples"/> that share no group with <paramref name="others"/>.</summary>
    private static int[] OutsideGroupsOf(CheckedDataset data, int[] samples, int[] others)
    {
        if (data.Groups is not { } groups)
        {
            return samples;
        }

        var taken = others.Select(sample => groups[sample]).ToHashSet();
        return Array.FindAll(samples, sample => !taken.Contains(groups[sample]));
    }

    /// <summary>Those of <paramref name="samples"/> whose class, if there are several, is among those of <paramref name="others"/>.</summary>
    private static int[] OfClassesIn(CheckedDataset data, int[] samples, int[] others)
    {
        if (data.Likelihood.OutcomeKind != OutcomeKind.SeveralClasses)
        {
            return samples;
        }

        var seen = data.YOf(others).ToHashSet();
        return Array.FindAll(samples, sample => seen.Contains(data.Y[sample]));
    }

    private static List<FitWarning> Warnings(int withoutTraining, int ofUnseenClass)
    {
        List<FitWarning> warnings = [];
        if (withoutTraining > 0)
        {
            warnings.Add(
                new FitWarning(
                    WarningKind.FoldNotScored,
                    $"Some periods have too little before them to train on, once any gap and their own groups are left out. The cross-validated error leaves out their {withoutTraining} samples."
                )
            );
        }

        if (ofUnseenClass > 0)
        {
            warnings.Add(
                new FitWarning(
                    WarningKind.ClassNotScored,
                    $"{ofUnseenClass} samples are of a class that no earlier sample has, so the cross-validated error leaves them out."
                )
            );
        }

        return warnings;
    }
}

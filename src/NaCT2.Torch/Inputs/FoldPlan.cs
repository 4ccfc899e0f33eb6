using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>Which fold holds out each sample.</summary>
/// <param name="FoldOf">From 0, or −1 for a sample that always trains.</param>
/// <param name="Count">The number of folds.</param>
/// <param name="Weights">The samples' own weights.</param>
/// <param name="Warnings">What had to give.</param>
internal sealed record FoldPlan(int[] FoldOf, int Count, double[] Weights, string[] Warnings)
{
    public double[] HeldOutWeights => [.. Weights.Select((weight, sample) => FoldOf[sample] < 0 ? 0 : weight)];

    public double[] TrainingWeights(int fold) => [.. Weights.Select((weight, sample) => FoldOf[sample] == fold ? 0 : weight)];

    /// <summary>The data set's own folds, or random ones. A fold that would leave nothing to learn from is dissolved.</summary>
    public static FoldPlan Of(CheckedDataset observed, Family family, int count, ulong seed)
    {
        var foldOf = observed.GivenFolds?.Select(fold => (int)Math.Min(fold, int.MaxValue)).ToArray() ?? Assign(observed, count, seed);
        var counted = observed.Counted;
        List<string> alone = [];

        // A class that lies in one fold alone could not be predicted there by any setting, and would only drown the others' scores.
        foreach (
            var samples in counted
                .GroupBy(sample => observed.Y[sample])
                .Where(one => family == Family.Multinomial && one.Select(sample => foldOf[sample]).Distinct().Count() == 1)
                .ToArray()
        )
        {
            alone.AddRange(
                foldOf[samples.First()] < 0
                    ? []
                    : [$"'{observed.Given.ClassLabels?[(int)samples.Key] ?? $"{samples.Key}"}' ({samples.Count()} samples)"]
            );
            Array.ForEach([.. samples], sample => foldOf[sample] = -1);
        }

        bool HasEnough(double[] y) =>
            y.Length >= 2
            && family switch
            {
                Family.Gaussian => true,
                Family.Binomial => y.Max() > 0 && y.Min() < 1,
                Family.Multinomial => y.Max() > y.Min(),
                _ => y.Max() > 0,
            };
        bool LeavesEnough(int fold) => HasEnough([.. counted.Where(sample => foldOf[sample] != fold).Select(sample => observed.Y[sample])]);

        var folds = counted.Select(sample => foldOf[sample]).Where(fold => fold >= 0).Distinct().Order().ToArray();
        var kept = Array.FindAll(folds, LeavesEnough);

        // Folds that then hold out one class only would favour a model that always predicts it.
        double[] held = [.. counted.Where(sample => kept.Contains(foldOf[sample])).Select(sample => observed.Y[sample])];
        kept = kept.Length < folds.Length && !HasEnough(held) ? [] : kept;
        var dissolved = counted.Count(sample => foldOf[sample] >= 0 && !kept.Contains(foldOf[sample]));
        string?[] warnings =
        [
            alone.Count == 0
                ? null
                : $"A class that lies in a single fold or group cannot be held out, so the cross-validated error leaves out {Text.List(alone)}. It says nothing of how well a new group of that class is predicted.",
            dissolved == 0
                ? null
                : $"One class, every event or every count above 0 lies in a single fold. That fold was never held out, so the cross-validated error leaves out its {dissolved} samples.",
        ];
        return new FoldPlan(
            [.. foldOf.Select(fold => Array.IndexOf(kept, fold))],
            kept.Length,
            observed.Weights,
            kept.Length == 0 ? [] : [.. warnings.OfType<string>()]
        );
    }

    /// <summary>Deals out the groups, large ones first and otherwise at random, each to the fold that holds the least of its classes.</summary>
    private static int[] Assign(CheckedDataset observed, int count, ulong seed)
    {
        int ClassOf(int sample) => observed.Response.Kinds[sample];
        var units = observed.Units;
        count = Math.Min(count, units.Length);
        var totals = new double[observed.Response.Kinds.Max() + 1];
        Array.ForEach(observed.Counted, sample => totals[ClassOf(sample)]++);

        var foldOf = Array.ConvertAll(observed.Y, _ => -1);
        var (held, sizes) = (new double[count, totals.Length], new int[count]);
        foreach (
            var unit in new RandomStream(seed)
                .Permutation(units.Length)
                .Select(index => units[index])
                .OrderByDescending(unit => int.Log2(unit.Length))
        )
        {
            var fold = Enumerable
                .Range(0, count)
                .MinBy(candidate =>
                    (unit.Sum(sample => held[candidate, ClassOf(sample)] / Math.Pow(totals[ClassOf(sample)], 2)), sizes[candidate])
                );
            foreach (var sample in unit)
            {
                foldOf[sample] = fold;
                held[fold, ClassOf(sample)]++;
                sizes[fold]++;
            }
        }

        return foldOf;
    }
}

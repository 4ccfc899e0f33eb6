using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>The folds of a data set. They serve tuning, nested cross-validation, comparisons and the permutation test alike.</summary>
/// <remarks>No sample is scored by two folds, so their held-out predictions make one vector.</remarks>
internal sealed class FoldPlan
{
    public FoldPlan(CheckedDataset data, IReadOnlyList<Fold> folds, IReadOnlyList<FitWarning> warnings)
    {
        Data = data;
        Folds = folds;
        FitWarning[] ofGroups = data.Given.ImpliedGroups?.Warning is { } parted ? [parted] : [];
        Warnings = folds.Count == 0 ? [] : [.. warnings, .. ofGroups];
        ScoringFold = [.. Enumerable.Repeat(-1, data.Y.Length)];
        for (var fold = 0; fold < folds.Count; fold++)
        {
            foreach (var sample in folds[fold].Scored)
            {
                ScoringFold[sample] = fold;
            }
        }

        ScoredWeights = WeightsOf(folds.SelectMany(fold => fold.Scored));
    }

    /// <summary>The data set, with any groups that it implies.</summary>
    public CheckedDataset Data { get; }

    /// <summary>There are none if the data are too few to hold any out.</summary>
    public IReadOnlyList<Fold> Folds { get; }

    public int Count => Folds.Count;

    /// <summary>Which samples could not be scored, and why.</summary>
    public IReadOnlyList<FitWarning> Warnings { get; }

    /// <summary>For each sample the fold that scores it, or −1.</summary>
    public int[] ScoringFold { get; }

    /// <summary>The samples' weights, with 0 for those that no fold scores.</summary>
    public double[] ScoredWeights { get; }

    /// <summary>Whether each fold trains on earlier samples only. Most folds then see far fewer samples than a fit to all does.</summary>
    public bool IsInTimeOrder => Data.Times is not null;

    /// <summary>What the folds respect that a reader of the summary would not assume, if anything.</summary>
    public string? Description
    {
        get
        {
            if (!IsInTimeOrder)
            {
                return Data.Given.ImpliedGroups?.Description;
            }

            var gap = Data.Given.Gap == 0 ? "" : $", with a gap of {Data.Given.Gap}";
            return $"{Count} in time order, each trained on earlier samples only{gap}";
        }
    }

    /// <summary>Splits a data set by its own rule: in the order of its times, as its folds say, or else at random.</summary>
    /// <param name="data">The data set.</param>
    /// <param name="count">How many folds are wanted, unless they are given.</param>
    /// <param name="seed">The seed of random folds.</param>
    public static FoldPlan Of(CheckedDataset data, int count, ulong seed)
    {
        if (data.Times is not null)
        {
            return TimeOrderedFolds.Of(data, count);
        }

        var labels = data.GivenFolds?.Select(fold => (int)Math.Min(fold, int.MaxValue)).ToArray();
        return PartitionFolds.Of(data, labels ?? BalancedPartition.Draw(data, count, seed));
    }

    /// <summary>The samples' weights, with 0 for those that a fold does not train on.</summary>
    public double[] TrainingWeights(int fold) => WeightsOf(Folds[fold].Training);

    /// <summary>The data set that a fold trains on, which can be split again. Its tensors belong to the current scope.</summary>
    /// <remarks>
    /// The other samples get a weight of 0, and a fit drops those before it reads X. Times and groups hold for its own folds too.
    /// Given folds do not, as too few may be left: it then gets random ones.
    /// </remarks>
    public TensorDataset TrainingData(int fold) =>
        Data.WithAllClasses() with
        {
            Weights = Host.Upload(TrainingWeights(fold), CPU),
            XWeights = null,
            Folds = null,
            ImpliedGroups = Data.Given.ImpliedGroups ?? ImpliedGroups.None,
            IsFold = true,
        };

    private double[] WeightsOf(IEnumerable<int> samples)
    {
        var weights = new double[Data.Weights.Length];
        foreach (var sample in samples)
        {
            weights[sample] = Data.Weights[sample];
        }

        return weights;
    }
}
